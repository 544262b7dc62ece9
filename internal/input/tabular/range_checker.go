package tabular

// PlausibleRange is the range in which unitless times are interpreted as ms.
type PlausibleRange struct {
	Description  string // such as "round trips"
	MinMS, MaxMS float64
}

// RangeChecker counts unitless times, and those outside PlausibleRange.
type RangeChecker struct {
	PlausibleRange
	count, belowCount, aboveCount int
}

// Add counts ms, the value of cell, unless it is 0 or cell has a unit.
func (m *RangeChecker) Add(cell string, ms float64) {
	if _, unit := splitUnit(cell); unit != "" || ms == 0 {
		return
	}
	m.count++
	if ms < m.MinMS {
		m.belowCount++
	} else if ms > m.MaxMS {
		m.aboveCount++
	}
}

// Check returns an error if more than half of the counted times are below the range, or more than half above it.
func (m *RangeChecker) Check(f *File) error {
	const format = "no unit is given, and most %s are %s %v, so they may be %s; specify --unit s, ms, us or ns"
	switch half := m.count / 2; {
	case m.belowCount > half:
		return f.Errorf(0, format, m.Description, "below", m.MinMS, "seconds or ms")
	case m.aboveCount > half:
		return f.Errorf(0, format, m.Description, "above", m.MaxMS, "ms, us or ns")
	}
	return nil
}
