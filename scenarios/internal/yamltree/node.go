// Package yamltree turns YAML into a small tree of text with line numbers, reads values from that tree,
// and writes values that read back the same. It knows nothing of scenarios' keys.
package yamltree

import "fmt"

// Shape is what kind of node a node is, in words for an error message.
type Shape string

// The shapes.
const (
	Scalar Shape = "a single value"
	List   Shape = "a list, such as [a, b]"
	Map    Shape = "keys and values"
)

// Node is a value in a file. Scalars stay text, so that a server may be called 007, no or null.
type Node struct {
	Line, Column int
	Shape        Shape
	Text         string

	keys, items []*Node
	size        int // values in it, with aliases expanded
}

// Error is an error at a place in the file.
type Error struct {
	Line, Column int
	Cause        error
}

func (e Error) Error() string { return e.Cause.Error() }

// Errorf returns an [Error] at this node.
func (n *Node) Errorf(format string, args ...any) error {
	return Error{n.Line, n.Column, fmt.Errorf(format, args...)}
}

// Get returns the value under a key, or nil.
func (n *Node) Get(key string) *Node {
	if n == nil {
		return nil
	}
	for i, k := range n.keys {
		if k.Text == key {
			return n.items[i]
		}
	}
	return nil
}

// Find returns the first scalar with this text, or nil.
func (n *Node) Find(text string) *Node {
	if n.Shape == Scalar && n.Text == text {
		return n
	}
	for _, item := range n.items {
		if found := item.Find(text); found != nil {
			return found
		}
	}
	return nil
}

// IsEmpty reports whether the node is missing, or is a key with no value.
func (n *Node) IsEmpty() bool { return n == nil || n.Shape == Scalar && n.Text == "" }

// ListKeys returns the keys of a mapping, in order.
func (n *Node) ListKeys() []*Node {
	if n == nil {
		return nil
	}
	return n.keys
}

// MapScalars returns a copy of the tree in which each scalar value has the text that replace returns. isListItem is
// false for the value of a key.
func (n *Node) MapScalars(replace func(scalar *Node, isListItem bool) string) *Node {
	if n == nil {
		return nil
	}
	clone := *n
	clone.items = make([]*Node, len(n.items))
	for i, item := range n.items {
		if clone.items[i] = item.MapScalars(replace); item.Shape == Scalar {
			clone.items[i].Text = replace(item, n.Shape == List)
		}
	}
	return &clone
}
