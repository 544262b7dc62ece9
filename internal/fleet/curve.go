package fleet

import "github.com/impatient-lab/impatient/balance"

// SavedCurve is the serialized form of a curve.
type SavedCurve struct {
	Format int          `json:"format"`
	Idle   float64      `json:"idle_ms"`
	Knots  [][2]float64 `json:"knots"` // load and slope
}

// EncodeCurve is the inverse of [SavedCurve.Curve].
func EncodeCurve(curve balance.Curve) SavedCurve {
	saved := SavedCurve{Format: 1, Idle: curve.IdleResponse}
	for _, knot := range curve.Knots {
		saved.Knots = append(saved.Knots, [2]float64{knot.Load, knot.Slope})
	}
	return saved
}

// Decode decodes and validates the curve.
func (s SavedCurve) Decode() (balance.Curve, error) {
	curve := balance.Curve{IdleResponse: s.Idle}
	for _, knot := range s.Knots {
		curve.Knots = append(curve.Knots, balance.Knot{Load: knot[0], Slope: knot[1]})
	}
	return curve, curve.Validate()
}
