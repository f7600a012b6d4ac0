// Package quote makes text from a file safe to show in a message.
package quote

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

const limit = 40

// Short returns s in quotes, with control characters escaped, and cut short.
func Short[S string | []byte](s S) string {
	if len(s) > limit {
		return strconv.Quote(string(s[:limit])) + "…"
	}
	return strconv.Quote(string(s))
}

// Printable reports whether s is text that can be shown as it is, on one line.
func Printable(s string) bool {
	return s != "" && utf8.ValidString(s) && !strings.ContainsFunc(s, func(r rune) bool { return !unicode.IsGraphic(r) })
}
