package yamltree

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	maxValueCount   = 4_000_000
	maxAliasedCount = 100_000 // values that aliases may add
	maxDepth        = 16

	secondDocument = "a file holds one scenario, and this starts a second"
)

// Parse reads a file that holds one document. Its errors have the type [Error].
func Parse(text string) (root *Node, err error) {
	valueCount := strings.Count(text, ",") + strings.Count(text, ":") + strings.Count(text, "- ") + strings.Count(text,
		"[")
	if valueCount > maxValueCount {
		return nil, Error{1, 1, fmt.Errorf("the file holds more than %d values", maxValueCount)}
	}
	// Text from a web page has no-break spaces. The library refuses the directive of YAML 1.2, though it reads that syntax.
	text = strings.NewReplacer("\u00a0", " ", "%YAML 1.2", "%YAML 1.1").Replace(text)
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, Error{1, 1, errors.New("there is no scenario in the file")}
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, locateSyntaxError(err, text)
		}
		n, err := (&converter{anchors: map[*yaml.Node]*Node{}}).convert(document.Content[0], 0)
		switch {
		case err != nil:
			return nil, err
		case n.IsEmpty():
		case root != nil:
			return nil, n.Errorf(secondDocument)
		default:
			root = n
		}
	}
}

var (
	syntaxErrorPattern = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)`)
	// The library counts lines from 0 in its parser's errors, and from 1 in its scanner's (parser.fail in decode.go).
	parserErrorPattern = regexp.MustCompile(`^did not find expected (key|node|',' or|'-'|<document)`)
)

func locateSyntaxError(err error, text string) error {
	match := syntaxErrorPattern.FindStringSubmatch(err.Error())
	if match == nil {
		return Error{1, 1, err}
	}
	line, _ := strconv.Atoi(match[1])
	cause := match[2]
	if line == 0 || parserErrorPattern.MatchString(cause) {
		line++
	}
	tabOffset := strings.Index(text, "\n\t")
	switch {
	case tabOffset >= 0 && strings.Contains(cause, "character"):
		line, cause = 2+strings.Count(text[:tabOffset], "\n"), "YAML is indented with spaces, not tabs"
	case strings.Contains(cause, "<document start>"):
		cause = secondDocument
	case strings.Contains(cause, "max depth"):
		cause = errTooDeep.Error()
	}
	lineCount := 1 + strings.Count(strings.TrimRight(text, "\n"), "\n")
	return Error{min(line, lineCount), 1, errors.New(cause)}
}

var errTooDeep = fmt.Errorf("this is nested too deeply; the limit is %d levels", maxDepth)

// converter turns the library's nodes into this package's, and expands aliases.
type converter struct {
	anchors      map[*yaml.Node]*Node
	aliasedCount int
}

func (c *converter) convert(source *yaml.Node, depth int) (*Node, error) {
	n := &Node{Line: source.Line, Column: source.Column, Shape: Scalar, Text: source.Value, size: 1}
	switch {
	case depth > maxDepth:
		return nil, n.Errorf("%w", errTooDeep)
	case source.Kind == yaml.AliasNode:
		return c.expand(n, source.Alias)
	case source.Style&yaml.TaggedStyle != 0:
		return nil, n.Errorf("scenarios do not use YAML tags, got %s", source.Tag)
	}
	for index, child := range source.Content {
		item, err := c.convert(child, depth+1)
		if err != nil {
			return nil, err
		}
		n.size += item.size
		if source.Kind == yaml.MappingNode && index%2 == 0 {
			n.keys = append(n.keys, item)
		} else {
			n.items = append(n.items, item)
		}
	}
	if source.Anchor != "" {
		c.anchors[source] = n
	}
	switch source.Kind {
	case yaml.SequenceNode:
		n.Shape = List
	case yaml.MappingNode:
		n.Shape = Map
		return n, n.checkKeys()
	}
	return n, nil
}

// checkKeys refuses a duplicate key, and moves n to its first key.
func (n *Node) checkKeys() error {
	lineByKey := make(map[string]int, len(n.keys))
	for _, key := range n.keys {
		if line, isDuplicate := lineByKey[key.Text]; isDuplicate {
			return key.Errorf("the key %q is already defined on line %d", key.Text, line)
		}
		lineByKey[key.Text] = key.Line
		n.Line, n.Column = n.keys[0].Line, n.keys[0].Column
	}
	return nil
}

func (c *converter) expand(alias *Node, anchor *yaml.Node) (*Node, error) {
	target := c.anchors[anchor]
	if target == nil {
		return nil, alias.Errorf("the anchor %q contains itself", alias.Text)
	}
	if c.aliasedCount += target.size + len(target.Text)/16; c.aliasedCount > maxAliasedCount {
		return nil, alias.Errorf("aliases expand to more than %d values", maxAliasedCount)
	}
	return target, nil
}
