package text

import (
	"strings"
	"testing"
)

func TestFormatters(t *testing.T) {
	for _, c := range [][2]string{
		{FormatPercent(0), "0%"}, {FormatPercent(1e-6), "<0.01%"}, {FormatPercent(0.0123),
			"1.23%"}, {FormatPercent(0.09996), "10.0%"},
		{FormatPercent(38.26), "3,826%"},
		{FormatMS(45.66), "45.7 ms"}, {FormatMS(0.0412), "0.041 ms"}, {FormatSeconds(0.75),
			"0.75 s"}, {FormatCount(-123456), "-123,456"},
		{FormatPlural(1, "run"), "1 run"}, {FormatPlural(2000, "run"), "2,000 runs"}, {FormatList([]string{"a", "b", "c"}),
			"a, b and c"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, expected %q", c[0], c[1])
		}
	}
}

func TestParagraphWrapKeepsUnitsWithNumbers(t *testing.T) {
	for padding := range 12 {
		var out Output
		out.WriteParagraph(Normal, "- ", strings.Repeat("x", 1+padding)+strings.Repeat(" 東京 (60 s): 4.5 ms,", 20))
		for line := range strings.Lines(out.String()) {
			if runeWidth.StringWidth(line) > MaxWidth || strings.HasPrefix(line, "  s") ||
				strings.HasPrefix(line, "  ms") {
				t.Fatalf("line is too wide or starts with a unit: %q", line)
			}
		}
	}
}

func TestTableTruncatesOnlyLabels(t *testing.T) {
	table := Table{Header: []string{"Name", "Mean"}, Labels: 1}
	table.AddRow("short", "1.0 ms")
	if !table.FitsMaxWidth() {
		t.Error("table with one short row exceeds the maximum width")
	}
	table.AddRow("\x1b[2J"+strings.Repeat("long", 40), "12345.6 ms")
	var out Output
	out.WriteTable(table)
	if table.FitsMaxWidth() || !strings.HasSuffix(out.String(), "…  12345.6 ms\n") ||
		strings.Contains(out.String(), "\x1b") {
		t.Errorf("expected a truncated, escaped label and an intact number, got %q", out.String())
	}
	for line := range strings.Lines(out.String()) {
		if runeWidth.StringWidth(line) != MaxWidth {
			t.Errorf("line is misaligned: %q", line)
		}
	}
}
