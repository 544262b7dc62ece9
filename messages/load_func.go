package messages

import (
	"fmt"

	"github.com/impatient-lab/impatient/balance"
)

// The wire tags of the load functions.
const (
	queueModel   = 'q'
	poolModel    = 'p'
	batchModel   = 'b'
	curveModel   = 'c'
	generalModel = 'g'
)

// loadFunc codes a model's tag, then its fields.
func (c *coder) loadFunc(f *balance.LoadFunc) {
	model := getModelTag(*f)
	c.byte(&model)
	switch model {
	case queueModel:
		queue, _ := (*f).(balance.Queue)
		c.nonNegative(&queue.Capacity)
		storeIfReading(c, f, queue)
	case poolModel:
		pool, _ := (*f).(balance.Pool)
		c.nonNegative(&pool.Capacity)
		c.int(&pool.Workers)
		c.require(pool.Workers > 0, "a pool's Workers must be > 0")
		storeIfReading(c, f, pool)
	case generalModel:
		pool, _ := (*f).(balance.GeneralPool)
		c.nonNegative(&pool.Capacity)
		c.int(&pool.Workers)
		c.nonNegative(&pool.WorkVariance)
		c.nonNegative(&pool.Bursts)
		c.require(pool.Workers > 0, "a pool's Workers must be > 0")
		storeIfReading(c, f, pool)
	case batchModel:
		batch, _ := (*f).(balance.Batch)
		c.nonNegative(&batch.Capacity)
		storeIfReading(c, f, batch)
	case curveModel:
		curve, _ := (*f).(balance.Curve)
		c.nonNegative(&curve.IdleResponse)
		codeList(c, &curve.Knots, (*coder).knot)
		c.require(len(curve.Knots) > 0, "a curve's Knots must not be empty")
		storeIfReading(c, f, curve)
	default:
		c.err = fmt.Errorf("%w: unsupported load function type %T", errMalformed, *f)
	}
}

// getModelTag returns 0 for a function that cannot be encoded.
func getModelTag(f balance.LoadFunc) byte {
	switch f.(type) {
	case balance.Queue:
		return queueModel
	case balance.Pool:
		return poolModel
	case balance.GeneralPool:
		return generalModel
	case balance.Batch:
		return batchModel
	case balance.Curve:
		return curveModel
	}
	return 0
}

// storeIfReading stores a decoded function in field. Encoding must not modify the message.
func storeIfReading[F balance.LoadFunc](c *coder, field *balance.LoadFunc, f F) {
	if c.isReading {
		*field = f
	}
}

func (c *coder) require(isValid bool, reason string) {
	if !isValid {
		c.err = fmt.Errorf("%w: %s", errMalformed, reason)
	}
}

func (c *coder) knot(k *balance.Knot) {
	c.nonNegative(&k.Load)
	c.nonNegative(&k.Slope)
}
