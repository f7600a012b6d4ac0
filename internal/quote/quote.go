// Package quote makes text from a file safe to show in a message.
package quote

import "strconv"

const limit = 40

// Short returns s in quotes, with control characters escaped, and cut short.
func Short[S string | []byte](s S) string {
	if len(s) > limit {
		return strconv.Quote(string(s[:limit])) + "…"
	}
	return strconv.Quote(string(s))
}
