package tabular

import (
	"iter"
	"slices"
)

// tabulateRecords returns a header and one row per object. A nested field's column name is its path: latency.mean.
func (f *File) tabulateRecords(objects []jsonNode) ([]Row, error) {
	header := Row{Line: objects[0].line}
	columnByKey := map[string]int{}
	var rows []Row
	for _, object := range objects {
		if len(rows)*len(columnByKey) > maxCells {
			return nil, f.newCellLimitError()
		}
		cells := make([]string, len(columnByKey))
		for _, field := range object.appendFields(nil, "") {
			if _, isKnown := columnByKey[field.key]; !isKnown {
				columnByKey[field.key] = len(cells)
				header.Cells = append(header.Cells, field.key)
				cells = append(cells, "")
			}
			cells[columnByKey[field.key]] = field.text
		}
		if len(columnByKey) > MaxColumnCount {
			return nil, f.Errorf(object.line, "the records have more than %d different keys", MaxColumnCount)
		}
		rows = appendRow(rows, object.line, cells)
	}
	return append(appendRow(nil, header.Line, header.Cells), rows...), nil
}

// appendFields appends the scalar fields of v, keyed by path. It omits arrays and histograms.
func (v jsonNode) appendFields(fields []jsonNode, path string) []jsonNode {
	const maxNestedKeys = 100 // a larger object is assumed to be a histogram
	for _, field := range v.items {
		field.key = path + field.key
		if field.kind == 0 {
			fields = append(fields, field)
		} else if field.kind == '{' && len(field.items) <= maxNestedKeys {
			fields = field.appendFields(fields, field.key+".")
		}
	}
	return fields
}

// FindRecordTables yields the candidate tables in a JSON object: each group of two or more nested objects,
// and then the whole object as one record.
func (f *File) FindRecordTables() iter.Seq[*Document] {
	return func(yield func(*Document) bool) {
		document := Document{File: f, marks: decimalPoint}
		if !f.IsJSON() || f.checkSize() != nil {
			return
		}
		root, err := document.parseJSON()
		if err != nil || root.kind != '{' {
			return
		}
		document.addCaption(root)
		for _, objects := range append(root.findRecordGroups(2), []jsonNode{root}) {
			rows, err := f.tabulateRecords(objects)
			if err != nil || len(rows) < 2 {
				continue
			}
			table := document
			table.Tables = [][]Row{rows}
			if !yield(&table) {
				return
			}
		}
	}
}

// findRecordGroups returns the groups of sibling objects that have the same first key, down to depth levels.
// If their parent is an object, each one's key becomes its field "name".
func (v jsonNode) findRecordGroups(depth int) (groups [][]jsonNode) {
	objects := slices.DeleteFunc(slices.Clone(v.items), func(item jsonNode) bool {
		return item.kind != '{' || len(item.items) == 0
	})
	hasDifferentKey := func(object jsonNode) bool { return object.items[0].key != objects[0].items[0].key }
	if len(objects) > 1 && !slices.ContainsFunc(objects, hasDifferentKey) {
		for n, object := range objects {
			if v.kind == '{' {
				objects[n].items = append([]jsonNode{{key: "name", text: object.key}}, object.items...)
			}
		}
		groups = append(groups, objects)
	}
	if v.kind == '{' && depth > 0 {
		for _, item := range v.items {
			groups = append(groups, item.findRecordGroups(depth-1)...)
		}
	}
	return groups
}
