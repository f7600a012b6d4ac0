// Package force lets the module's tests and benchmarks pick the solver's method and layout, which users cannot.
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

type orderKey struct{}

// Order returns a context under which even a small matrix has its columns put in order and folded, as a large one does.
func Order(ctx context.Context) context.Context { return context.WithValue(ctx, orderKey{}, true) }

// Ordered reports whether ctx comes from Order.
func Ordered(ctx context.Context) bool { return ctx.Value(orderKey{}) != nil }

type inPlaceKey struct{}

// InPlace returns a context under which a solver makes no copy of a mapped matrix, as if that were larger than memory.
func InPlace(ctx context.Context) context.Context { return context.WithValue(ctx, inPlaceKey{}, true) }

// StaysInPlace reports whether ctx comes from InPlace.
func StaysInPlace(ctx context.Context) bool { return ctx.Value(inPlaceKey{}) != nil }
