package main

import "github.com/anita/anita/asm/vm"

// This file has the arithmetic of AdaGrad and FTRL, as their twins in package kernels do it.

// clamp returns the number from low to high that is nearest to x.
func (g *gen) clamp(x, low, high vm.Vec) vm.Vec {
	return g.op(vm.Max, g.op(vm.Min, x, high.As(x.Width)), low.As(x.Width))
}

// unlessZero runs body unless an integer argument is zero.
func (g *gen) unlessZero(name string, body func()) {
	skip := g.newLabel("skip")
	g.Branch(g.Pointer(name), vm.Below, g.Fixed(1), skip)
	body()
	g.Label(skip)
}

// AdaGrad's state is the weight and the summed squares.

func adaGradWeight(*gen) weightRule { return func(s state) vm.Vec { return s.first } }

func adaGradUpdate(g *gen) updateRule {
	slope, minusRate, base := g.Splat(vm.Full, "slope"), g.negate(g.Splat(vm.Full, "rate")), g.Splat(vm.Full, "base")
	l1, l2 := g.Splat(vm.Full, "l1"), g.Splat(vm.Full, "l2")
	return func(s state, value vm.Vec) state {
		w, squares, width := s.first, s.second, value.Width
		grad := g.mul(value, slope.As(width))
		g.unlessZero("penalised", func() { g.MulAdd(grad, w, l2.As(width)) })
		g.MulAdd(squares, grad, grad)
		minusStep := g.op(vm.Div, minusRate.As(width), g.add(g.Sqrt(squares), base.As(width)))
		g.MulAdd(w, minusStep, grad)
		g.unlessZero("penalised", func() {
			low := g.mul(minusStep, l1.As(width))
			g.Apply(w, vm.Sub, w, g.clamp(w, low, g.negate(low)))
		})
		return s
	}
}

// FTRL's state is z and the root of the summed squares.

func ftrlWeight(g *gen) weightRule {
	inverseAlpha, base, l1 := g.Splat(vm.Full, "inverseAlpha"), g.Splat(vm.Full, "base"), g.Splat(vm.Full, "l1")
	minusL1 := g.negate(l1)
	return func(s state) vm.Vec {
		z, root := s.first, s.second
		stiffness := g.Load(base.As(z.Width))
		g.MulAdd(stiffness, root, inverseAlpha.As(z.Width))
		return g.op(vm.Div, g.op(vm.Sub, g.clamp(z, minusL1, l1), z), stiffness)
	}
}

func ftrlUpdate(g *gen) updateRule {
	weight, slope, inverseAlpha := ftrlWeight(g), g.Splat(vm.Full, "slope"), g.Splat(vm.Full, "inverseAlpha")
	return func(s state, value vm.Vec) state {
		z, root, width := s.first, s.second, value.Width
		pull := g.mul(weight(s), inverseAlpha.As(width))
		grad, squares := g.mul(value, slope.As(width)), g.mul(root, root)
		g.MulAdd(squares, grad, grad)
		next := g.Sqrt(squares)
		g.MulAdd(grad, g.op(vm.Sub, root, next), pull)
		return state{g.add(z, grad), next}
	}
}
