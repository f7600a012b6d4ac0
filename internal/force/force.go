// Package force lets the module's tests and benchmarks pick the solver's method, which users cannot.
package force

import "context"

// SVRG is the name under which Method forces ANITA's tuned schedule with θ fixed at 1.
const SVRG = "svrg"

type key struct{}

// Method returns a context under which fits start with the named method, wherever that can solve the problem.
func Method(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, key{}, name)
}

// MethodOf returns the name that Method has put in ctx, or "".
func MethodOf(ctx context.Context) string {
	name, _ := ctx.Value(key{}).(string)
	return name
}
