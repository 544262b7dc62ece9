package report

import (
	"bytes"
	"encoding/json"
)

// File is one file of an output directory.
type File struct {
	Name string
	Data []byte
}

// EncodeJSON encodes value as indented JSON with a trailing newline.
func EncodeJSON(value any) ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(value)
	return out.Bytes(), err
}

func zipFiles(names []string, contents ...[]byte) (files []File) {
	for n, name := range names {
		files = append(files, File{name, contents[n]})
	}
	return files
}
