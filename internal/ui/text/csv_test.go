package text

import (
	"errors"
	"testing"
)

func TestCSVEscapesControlCharactersAndFormulas(t *testing.T) {
	type name string
	var writer CSVWriter
	writer.WriteRow("a\x1b[2J\nb", name("=c\x07"), errors.New("d\re"), -1, -0.5, (*float64)(nil), nil)
	if actual, expected := string(writer.Bytes()), `a\x1b[2J\nb,'=c\a,d\re,-1,-0.5,,`+"\n"; actual != expected {
		t.Errorf("got %q, expected %q", actual, expected)
	}
}
