package balance

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// solveNNLS solves non-negative least squares by the Lawson-Hanson active-set method: it minimises
// x'Gx/2 - m'x over x >= 0, where G is gram and m is moment.
func solveNNLS(gram *mat.SymDense, moment *mat.VecDense) []float64 {
	x := make([]float64, moment.Len())
	var free []int
	for range 5 * len(x) {
		entering, steepest := -1, 1e-9
		for n := range x {
			gain := moment.AtVec(n)
			for _, other := range free {
				gain -= gram.At(n, other) * x[other]
			}
			if gain /= math.Sqrt(gram.At(n, n)); gain > steepest && !slices.Contains(free, n) {
				entering, steepest = n, gain
			}
		}
		if entering < 0 {
			break
		}
		for free = append(free, entering); len(free) > 0; {
			target, ok := solveFreeSet(gram, moment, free)
			if !ok {
				return x
			}
			blocking := stepToward(x, free, target)
			if blocking < 0 {
				break
			}
			free = slices.Delete(free, blocking, blocking+1)
		}
	}
	return x
}

// solveFreeSet minimises over the free coefficients, with the others at 0.
func solveFreeSet(gram *mat.SymDense, moment *mat.VecDense, free []int) ([]float64, bool) {
	scale := func(n int) float64 { return math.Sqrt(gram.At(free[n], free[n])) }
	matrix, target := mat.NewSymDense(len(free), nil), mat.NewVecDense(len(free), nil)
	for a := range free {
		target.SetVec(a, moment.AtVec(free[a])/scale(a))
		for b := range a {
			matrix.SetSym(a, b, gram.At(free[a], free[b])/(scale(a)*scale(b)))
		}
		matrix.SetSym(a, a, 1+1e-12) // ridge regularisation, for collinear terms
	}
	var factors mat.Cholesky
	if !factors.Factorize(matrix) || factors.SolveVecTo(target, target) != nil {
		return nil, false
	}
	solution := target.RawVector().Data
	for n := range solution {
		solution[n] /= scale(n)
	}
	return solution, true
}

// stepToward moves x toward target until a coefficient reaches 0. It returns that coefficient's index
// in free, or -1 if x reached target.
func stepToward(x []float64, free []int, target []float64) int {
	blocking, step := -1, 1.0
	for n, term := range free {
		if target[n] < 0 && x[term]/(x[term]-target[n]) < step {
			blocking, step = n, x[term]/(x[term]-target[n])
		}
	}
	for n, term := range free {
		x[term] = max(x[term]+step*(target[n]-x[term]), 0)
		if n == blocking {
			x[term] = 0
		}
	}
	return blocking
}
