package tabular

import (
	"regexp"
	"strings"
)

var (
	markdownDelimiterRow = regexp.MustCompile(`(?m)^[ \t]*(\|[ \t]*:?-+:?[ \t]*` +
		`|:?-+:?[ \t]*\|[ \t]*:?-+:?[ \t]*)(\|[ \t]*:?-+:?[ \t]*)*\|?[ \t]*$`)
	markdownLink   = regexp.MustCompile(`\[([^\]]*)\]\([^)]*\)`)
	markdownMarkup = strings.NewReplacer("**", "", "`", "", "<br>", " ", "<br/>", " ", "<br />", " ", "</br>", " ",
		"&nbsp;", " ", "\x00", "|")
)

// parseMarkdownTables returns the tables in text, and up to maxCaptionLines lines above each as the caption.
func parseMarkdownTables(text string) (tables [][]Row, caption []Row) {
	const maxCaptionLines = 5
	lines := strings.Split(text, "\n")
	for n := 1; n < len(lines); n++ {
		if !markdownDelimiterRow.MatchString(lines[n]) {
			continue
		}
		for captionIndex := max(n-1-maxCaptionLines, 0); captionIndex < n-1; captionIndex++ {
			if !strings.Contains(lines[captionIndex], "|") {
				caption = appendRow(caption, captionIndex+1, []string{markdownMarkup.Replace(lines[captionIndex])})
			}
		}
		table := appendRow(nil, n, splitMarkdownRow(lines[n-1]))
		for n++; n < len(lines) && strings.Contains(lines[n], "|"); n++ {
			table = appendRow(table, n+1, splitMarkdownRow(lines[n]))
		}
		if len(table) > 0 {
			tables = append(tables, table)
		}
	}
	return tables, caption
}

func splitMarkdownRow(line string) []string {
	line = strings.ReplaceAll(strings.TrimPrefix(strings.TrimSpace(line), "|"), `\|`, "\x00")
	cells := strings.Split(markdownLink.ReplaceAllString(line, "$1"), "|")
	for n, cell := range cells {
		cells[n] = markdownMarkup.Replace(cell)
	}
	return cells
}

func (f *File) isMarkdown() bool {
	prefix := f.Text[:min(len(f.Text), 1<<20)]
	return f.separator == 0 && markdownDelimiterRow.MatchString(prefix) && !isRectangularCSV(prefix, ',')
}
