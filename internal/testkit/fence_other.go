//go:build !unix

package testkit

import "testing"

// fenced has no guard pages here; the results are still compared.
func fenced(_ testing.TB, size int) []byte { return make([]byte, (size/64+1)*64) }
