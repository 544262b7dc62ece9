package yamltree

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/spelling"
)

// Decoder reads values from nodes, and keeps the first error. A nil node gives a zero value.
type Decoder struct {
	Err error
}

// Fail records an error at a node.
func (d *Decoder) Fail(n *Node, format string, args ...any) {
	if d.Err == nil {
		d.Err = n.Errorf(format, args...)
	}
}

// Check records err at a node, if there are both.
func (d *Decoder) Check(n *Node, err error) {
	if n != nil && err != nil {
		d.Fail(n, "%v", err)
	}
}

func (d *Decoder) is(n *Node, want Shape) bool {
	if n != nil && n.Shape != want {
		d.Fail(n, "expected %s here", want)
	}
	return n != nil && n.Shape == want
}

// Keys refuses unknown keys.
func (d *Decoder) Keys(n *Node, known ...string) {
	if !d.is(n, Map) {
		return
	}
	for _, key := range n.keys {
		if !slices.Contains(known, key.Text) {
			d.Fail(key, "unknown key %q%s", key.Text, spelling.FormatHint(key.Text, known))
		}
	}
}

// Need is [Node.Get] for a key that must be there.
func (d *Decoder) Need(n *Node, key string) *Node {
	if n.Get(key) == nil {
		d.Fail(n, "the key %q is missing", key)
	}
	return n.Get(key)
}

// List gives the items of a list.
func (d *Decoder) List(n *Node) []*Node {
	if n.IsEmpty() || !d.is(n, List) {
		return nil
	}
	return n.items
}

// Fields gives the items of a list, or the words of a string.
func (d *Decoder) Fields(n *Node) (fields []*Node) {
	if n != nil && n.Shape == List {
		return n.items
	}
	for text := range strings.FieldsSeq(d.Text(n)) {
		fields = append(fields, &Node{Line: n.Line, Column: n.Column, Shape: Scalar, Text: text})
	}
	return fields
}

// Text reads a scalar.
func (d *Decoder) Text(n *Node) string {
	if !d.is(n, Scalar) {
		return ""
	}
	return n.Text
}

// Names reads a list of scalars, and takes a single name for a list of one.
func (d *Decoder) Names(n *Node) (names []string) {
	if !n.IsEmpty() && n.Shape == Scalar {
		return []string{n.Text}
	}
	for _, item := range d.List(n) {
		names = append(names, d.Text(item))
	}
	if n != nil && len(names) == 0 {
		d.Fail(n, "the list is empty")
	}
	return names
}

// Boolean reads true or false.
func (d *Decoder) Boolean(n *Node) bool {
	text := strings.ToLower(d.Text(n))
	if n != nil && text != "true" && text != "false" {
		d.Fail(n, "expected true or false, not %q", n.Text)
	}
	return text == "true"
}

// Count reads a whole number of 0 or more.
func (d *Decoder) Count(n *Node) int {
	number, err := strconv.ParseUint(d.Text(n), 10, 64)
	if n != nil && err != nil {
		d.Fail(n, "expected a whole number, not %q", n.Text)
	}
	return int(min(number, math.MaxInt32))
}

// Number reads a number or a percentage.
func (d *Decoder) Number(n *Node) float64 {
	number, err := ParseNumber(d.Text(n))
	if n != nil && err != nil {
		d.Fail(n, "expected a number, not %q", n.Text)
	}
	return number
}

// ParseNumber reads a finite number or a percentage.
func ParseNumber(text string) (float64, error) {
	figures, percent := strings.CutSuffix(text, "%")
	number, err := strconv.ParseFloat(strings.TrimSpace(figures), 64)
	switch {
	case err != nil:
		return 0, err
	case math.IsNaN(number) || math.Abs(number) > 1e100:
		return 0, errors.New("the number is out of range")
	case percent:
		return number / 100, nil
	}
	return number, nil
}
