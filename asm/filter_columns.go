package main

import "github.com/anita/anita/asm/vm"

// columnOps is the part of the stream learner's kernel that AVX-512 does in another way.
type columnOps interface {
	// summer starts two sums of a row's moments, at its offset and at the intercept. add adds a column, whose value is a, to one.
	summer(offset vm.Vec, intercept vm.Int) (add func(sum int, column vm.Int, a vm.Vec), total func() (m, s vm.Vec))
	// updater returns a function that moves a column, whose value is a, or 1 if that is unset.
	updater(step, shrink vm.Vec) func(column vm.Int, a vm.Vec)
	inverseRoot(x vm.Vec) vm.Vec
}

func (f filter) newColumnOps() columnOps {
	keep, add := f.Load(f.vector(bankKeep)), f.Load(f.vector(bankAdd))
	wide, ok := f.Machine.(vm.Masker)
	if !ok || f.width != vm.ZMM {
		return halfColumns{f.gen, keep, add}
	}
	// A mean does not drift.
	return wholeColumns{f.gen, wide, f.Join(f.Load(vm.Const(vm.Full, 1)), keep), f.Join(f.zero(vm.Full), add), wide.HighSquarer()}
}

func meanOf(column vm.Int) vm.Vec { return vm.Mem(vm.Full, vm.Addr{Base: column}) }

func varianceOf(column vm.Int) vm.Vec {
	return vm.Mem(vm.Full, vm.Addr{Base: column, Disp: settingBytes})
}

// halfColumns holds a column's mean and its variance in a vector each.
type halfColumns struct {
	*gen

	keep, extra vm.Vec // the bank's Keep and Add
}

func (c halfColumns) summer(offset vm.Vec, intercept vm.Int) (add func(int, vm.Int, vm.Vec), total func() (m, s vm.Vec)) {
	means := [2]vm.Vec{offset, c.Load(meanOf(intercept))}
	variances := [2]vm.Vec{c.zero(vm.Full), c.Load(varianceOf(intercept))}
	add = func(sum int, column vm.Int, a vm.Vec) {
		c.MulAdd(means[sum], a, meanOf(column))
		c.MulAdd(variances[sum], c.mul(a, a), varianceOf(column))
	}
	return add, func() (m, s vm.Vec) { return c.add(means[0], means[1]), c.add(variances[0], variances[1]) }
}

func (c halfColumns) updater(step, shrink vm.Vec) func(vm.Int, vm.Vec) {
	return func(column vm.Int, a vm.Vec) {
		v := c.Load(varianceOf(column))
		va := c.times(v, a)
		c.addTo(meanOf(column).Addr, step, va)
		next := c.Load(c.extra)
		c.MulAdd(next, v, c.keep)
		c.MulAdd(next, c.mul(va, va), shrink)
		c.Store(varianceOf(column).Addr, next)
	}
}

func (c halfColumns) inverseRoot(x vm.Vec) vm.Vec {
	return c.op(vm.Div, vm.Const(x.Width, 1), c.Sqrt(x))
}

// wholeColumns holds a column in one vector. The variance, in the upper half, takes the square of what the mean takes.
type wholeColumns struct {
	*gen

	wide        vm.Masker
	keep, extra vm.Vec
	squareHigh  func(vm.Vec)
}

func wholeOf(column vm.Int) vm.Vec { return vm.Mem(vm.ZMM, vm.Addr{Base: column}) }

func (c wholeColumns) summer(offset vm.Vec, intercept vm.Int) (add func(int, vm.Int, vm.Vec), total func() (m, s vm.Vec)) {
	sums := [2]vm.Vec{c.Join(offset, c.zero(vm.Full)), c.Load(wholeOf(intercept))}
	add = func(sum int, column vm.Int, a vm.Vec) {
		c.squareHigh(a)
		c.MulAdd(sums[sum], a, wholeOf(column))
	}
	return add, func() (m, s vm.Vec) {
		both := c.add(sums[0], sums[1])
		return both.As(vm.Full), c.High(both)
	}
}

func (c wholeColumns) updater(step, shrink vm.Vec) func(vm.Int, vm.Vec) {
	both := c.Join(step, shrink)
	return func(column vm.Int, a vm.Vec) {
		va := c.times(c.wide.LoadTwice(varianceOf(column).Addr), a)
		c.squareHigh(va)
		next := c.Load(c.extra)
		c.MulAdd(next, c.keep, wholeOf(column))
		c.MulAdd(next, both, va)
		c.Store(wholeOf(column).Addr, next)
	}
}

// inverseRoot refines the estimate by a step of Newton's method. One that is too large could make a variance negative.
func (c wholeColumns) inverseRoot(x vm.Vec) vm.Vec {
	root, residual := c.wide.RoughInverseRoot(x), c.Load(vm.Const(x.Width, 0.5))
	c.MulAdd(residual, c.mul(c.mul(x, vm.Const(x.Width, -0.5)), root), root)
	c.MulAdd(root, root, residual)
	return root
}
