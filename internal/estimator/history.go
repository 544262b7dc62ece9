package estimator

import "slices"

const (
	// A history keeps at most maxBlocksPerSize blocks of each size, of at most maxBlockReadings readings.
	// So it covers 2 to 3 minutes.
	maxBlocksPerSize = 3
	maxBlockReadings = 256
)

// summable is a reading that can be added to another.
type summable[T any] interface{ plus(T) T }

// history holds the readings since the last change point, in blocks that double in size with their age.
// The start of each block is a candidate change point. This is the exponential histogram of Bifet and
// Gavaldà's ADWIN.
type history[T summable[T]] []block[T] // newest first

type block[T any] struct {
	sum          T
	readingCount int
}

func (h *history[T]) add(reading T) {
	blocks := slices.Insert(*h, 0, block[T]{reading, 1})
	for first := 0; first+maxBlocksPerSize < len(blocks); first += maxBlocksPerSize - 1 {
		oldest := first + maxBlocksPerSize
		size := blocks[first].readingCount
		if blocks[oldest].readingCount != size {
			break
		}
		if size < maxBlockReadings {
			blocks[oldest-1] = block[T]{blocks[oldest-1].sum.plus(blocks[oldest].sum), 2 * size}
		}
		blocks = slices.Delete(blocks, oldest, oldest+1)
	}
	*h = blocks
}

func (h history[T]) total() (sum T) {
	for _, b := range h {
		sum = sum.plus(b.sum)
	}
	return sum
}
