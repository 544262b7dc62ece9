package tabular

import (
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
)

// jsonNode is a JSON value with its key order and line numbers, which encoding/json discards.
type jsonNode struct {
	line  int
	kind  json.Delim // '{', '[', or 0 for a scalar
	key   string
	text  string
	items []jsonNode
}

type jsonParser struct {
	*json.Decoder
	text         string
	offset, line int
}

func (p *jsonParser) updateLine() int {
	end := max(int(p.InputOffset()), p.offset)
	p.line, p.offset = p.line+strings.Count(p.text[p.offset:end], "\n"), end
	return p.line
}

func (p *jsonParser) parseValue(depth int) (jsonNode, error) {
	token, err := p.Token()
	v := jsonNode{line: p.updateLine()}
	switch token := token.(type) {
	case string:
		v.text = token
	case bool:
		v.text = strconv.FormatBool(token)
	case json.Number:
		v.text = token.String()
	case json.Delim:
		if v.kind = token; depth > 32 {
			return v, errors.New("nested too deeply; the limit is 32 levels")
		}
		err = p.parseItems(&v, depth)
	}
	return v, err
}

func (p *jsonParser) parseItems(v *jsonNode, depth int) error {
	for p.More() {
		var key jsonNode
		var err error
		if v.kind == '{' {
			if key, err = p.parseValue(depth); err != nil {
				return err
			}
		}
		item, err := p.parseValue(depth + 1)
		if err != nil {
			return err
		}
		item.key = key.text
		v.items = append(v.items, item)
	}
	_, err := p.Token()
	return err
}

// parseJSONRows parses records (JSON Lines or an array), an array of arrays, or objects keyed by source
// and target. Any of them may be nested in wrapper objects.
func (d *Document) parseJSONRows() ([]Row, error) {
	root, err := d.parseJSON()
	if err != nil {
		return nil, err
	}
	return d.tabulateJSON(root)
}

func (d *Document) parseJSON() (jsonNode, error) {
	var text string
	text, d.Caption = d.StandardizeJSON()
	parser := jsonParser{Decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1}
	parser.UseNumber()
	root := jsonNode{kind: '['}
	for end := int64(len(strings.TrimRight(text, " \t\n"))); parser.InputOffset() < end; {
		item, err := parser.parseValue(0)
		if errors.Is(err, io.EOF) {
			err = io.ErrUnexpectedEOF
		}
		if err != nil {
			return root, d.Errorf(parser.updateLine(), "bad JSON: %v", err)
		}
		root.items = append(root.items, item)
	}
	if len(root.items) == 1 {
		root = root.items[0]
	}
	return root, nil
}

func (d *Document) tabulateJSON(v jsonNode) ([]Row, error) {
	v.items = slices.DeleteFunc(v.items, d.extractComment)
	containers := slices.DeleteFunc(slices.Clone(v.items), func(item jsonNode) bool { return item.kind == 0 })
	allSatisfy := func(predicate func(jsonNode) bool) bool {
		return !slices.ContainsFunc(containers, func(node jsonNode) bool { return !predicate(node) })
	}
	nonEmpty := slices.DeleteFunc(slices.Clone(containers), func(node jsonNode) bool { return len(node.items) == 0 })
	d.addCaption(v)
	switch {
	case len(containers) == 0:
		return nil, d.Errorf(v.line, "the JSON value contains no table")
	case v.kind == '[' && containers[0].kind == '{':
		return d.tabulateRecords(v.items)
	case v.kind == '[':
		return tabulateArrays(v.items), nil
	case allSatisfy(func(node jsonNode) bool { return node.isFlat('{') }):
		return d.tabulatePairs(containers), nil
	case len(nonEmpty) > 1 && allSatisfy(jsonNode.isObjectOfObjects):
		return d.tabulateRecords(flattenPairRecords(containers))
	}
	labelsIndex := slices.IndexFunc(containers, func(node jsonNode) bool { return node.isFlat('[') })
	tables := slices.DeleteFunc(slices.Clone(containers), func(node jsonNode) bool { return node.isFlat(node.kind) })
	if len(tables) != 1 {
		return nil, d.Errorf(v.line, "the object must contain 1 table, got %d", len(tables))
	}
	if table := tables[0]; labelsIndex >= 0 && table.kind == '[' && table.items[0].kind == '[' {
		d.addCaption(jsonNode{key: table.key, line: table.line})
		return tabulateArrays(append([]jsonNode{containers[labelsIndex]}, table.items...)), nil
	}
	return d.tabulateJSON(tables[0])
}

// extractComment reports whether field is a comment such as "_comment", and if so adds it to the caption.
func (d *Document) extractComment(field jsonNode) bool {
	isComment := len(field.key) < 100 && commentKey.MatchString(field.key) && !IsNumber(field.text)
	if isComment {
		d.addCaption(jsonNode{items: append([]jsonNode{field}, field.items...)})
	}
	return isComment
}

// addCaption adds the key and the scalar fields of object, such as "unit": "s", to the caption.
func (d *Document) addCaption(object jsonNode) {
	if object.key != "" {
		d.Caption = appendRow(d.Caption, object.line, []string{object.key})
	}
	for _, field := range object.items {
		if field.kind == 0 && field.key != "" && len(d.Caption) < 1000 {
			d.Caption = appendRow(d.Caption, field.line, []string{field.key + ": " + field.text})
		}
	}
}

// isObjectOfObjects reports whether v is an object whose fields are all objects.
func (v jsonNode) isObjectOfObjects() bool {
	return v.kind == '{' && !slices.ContainsFunc(v.items, func(item jsonNode) bool { return item.kind != '{' })
}

// flattenPairRecords converts {"a": {"b": {"min": 1, "avg": 2}}} to records with source and target fields.
func flattenPairRecords(sources []jsonNode) (records []jsonNode) {
	for _, source := range sources {
		for _, target := range source.items {
			endpoints := []jsonNode{{key: "source", text: source.key}, {key: "target", text: target.key}}
			target.items = slices.Concat(endpoints, target.items)
			records = append(records, target)
		}
	}
	return records
}

func (v jsonNode) isFlat(kind json.Delim) bool {
	return v.kind == kind && !slices.ContainsFunc(v.items, func(item jsonNode) bool { return item.kind != 0 })
}

func tabulateArrays(arrays []jsonNode) (rows []Row) {
	for _, array := range arrays {
		var cells []string
		for _, item := range array.items {
			if item.kind == 0 && item.text == "" {
				item.text = "null"
			}
			cells = append(cells, item.text)
		}
		rows = appendRow(rows, array.line, cells)
	}
	return rows
}

func (d *Document) tabulatePairs(sources []jsonNode) []Row {
	rows := []Row{{1, []string{"source", "target", "latency"}}}
	for _, source := range sources {
		for _, target := range slices.DeleteFunc(source.items, d.extractComment) {
			rows = appendRow(rows, target.line, []string{source.key, target.key, target.text})
		}
	}
	return rows
}
