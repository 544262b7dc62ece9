package messages

import (
	"encoding/binary"
	"fmt"
	"math"
	"time"
)

// coder appends fields to bytes or, if isReading, decodes them from bytes. Each method is named for a field type.
type coder struct {
	bytes     []byte
	isReading bool
	err       error
}

// consume removes and returns size bytes. If fewer remain, it sets c.err and returns zeros.
func (c *coder) consume(size int) []byte {
	if len(c.bytes) < size {
		c.err = errMalformed
		return make([]byte, size)
	}
	field := c.bytes[:size]
	c.bytes = c.bytes[size:]
	return field
}

func (c *coder) byte(v *byte) {
	if c.isReading {
		*v = c.consume(1)[0]
	} else {
		c.bytes = append(c.bytes, *v)
	}
}

func (c *coder) bool(v *bool) {
	var b byte
	if *v {
		b = 1
	}
	c.byte(&b)
	if c.isReading {
		*v = b != 0
	}
}

func (c *coder) uint(v *uint64) {
	if !c.isReading {
		c.bytes = binary.AppendUvarint(c.bytes, *v)
		return
	}
	value, size := binary.Uvarint(c.bytes)
	if size <= 0 {
		c.err = errMalformed
		return
	}
	*v, c.bytes = value, c.bytes[size:]
}

func (c *coder) int(v *int) {
	value := uint64(*v)
	c.uint(&value)
	if value > math.MaxInt32 {
		c.err = errMalformed
	} else if c.isReading {
		*v = int(value)
	}
}

func (c *coder) version(v *Version) { c.uint((*uint64)(v)) }

// duration codes a non-negative duration, rounded down to a microsecond.
func (c *coder) duration(v *time.Duration) {
	microseconds := uint64(*v / time.Microsecond)
	c.uint(&microseconds)
	if microseconds > math.MaxInt64/uint64(time.Microsecond) {
		c.err = errMalformed
	} else if c.isReading {
		*v = time.Duration(microseconds) * time.Microsecond
	}
}

// nonNegative codes a float64 that must be >= 0 and not NaN.
func (c *coder) nonNegative(v *float64) {
	if c.isReading {
		*v = math.Float64frombits(binary.LittleEndian.Uint64(c.consume(8)))
	} else {
		c.bytes = binary.LittleEndian.AppendUint64(c.bytes, math.Float64bits(*v))
	}
	if !(*v >= 0) {
		c.err = fmt.Errorf("%w: value must be >= 0, got %v", errMalformed, *v)
	}
}

func codeList[T any](c *coder, items *[]T, codeItem func(*coder, *T)) {
	size := len(*items)
	c.int(&size)
	switch {
	case !c.isReading:
	case size > len(c.bytes):
		c.err = errMalformed
		return
	case size == 0:
		*items = nil
	case size <= cap(*items):
		*items = (*items)[:size]
	default:
		*items = make([]T, size)
	}
	for n := range *items {
		codeItem(c, &(*items)[n])
	}
}

func (c *coder) priceSamples(v *[]PriceSample) { codeList(c, v, (*coder).priceSample) }

func (c *coder) priceSample(q *PriceSample) {
	age := int(q.Age / time.Millisecond)
	c.int(&q.Server)
	c.int(&age)
	c.float32(&q.Price)
	if c.isReading {
		q.Age = time.Duration(age) * time.Millisecond
	}
}

func (c *coder) gapTerms(o *GapEstimate) {
	c.float32(&o.Cost)
	c.float32(&o.Saving)
	c.float32(&o.BestPrice)
}

// float32 codes v in single precision.
func (c *coder) float32(v *float64) {
	if c.isReading {
		*v = float64(math.Float32frombits(binary.LittleEndian.Uint32(c.consume(4))))
	} else {
		c.bytes = binary.LittleEndian.AppendUint32(c.bytes, math.Float32bits(float32(*v)))
	}
}

func (c *coder) hostShare(e *HostShare) {
	c.int(&e.Owner)
	c.nonNegative(&e.Load)
	c.version(&e.Version)
	c.nonNegative(&e.Latency)
	c.bool(&e.Pending)
}

func (c *coder) route(r *Route) {
	c.int(&r.Host)
	c.nonNegative(&r.Fraction)
}
