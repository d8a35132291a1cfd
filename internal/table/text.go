package table

import (
	"fmt"
	"io"
	"math"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/mattn/go-runewidth"
	"golang.org/x/term"
)

const (
	terminalRows = 1000
	gutter       = "  "
)

// textPrinter aligns columns for people. Only on a terminal does it cut a long result or fold a wide one.
type textPrinter struct {
	out     io.Writer
	width   int // of the terminal; 0 if out is not one
	columns []Column
	lines   [][]string // the header, then the rows
	cut     int
}

func newTextPrinter(out io.Writer) *textPrinter {
	p := &textPrinter{out: out}
	if file, ok := out.(*os.File); ok {
		p.width, _, _ = term.GetSize(int(file.Fd())) // 0 on failure
	}
	return p
}

func (p *textPrinter) Header(columns []Column) error {
	p.columns = columns
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = Printable(column.Name)
	}
	p.lines = [][]string{names}
	return nil
}

func (p *textPrinter) Row(row Row) error {
	if p.width > 0 && len(p.lines) > terminalRows {
		p.cut++
		return nil
	}
	cells := make([]string, len(row))
	for i, cell := range row {
		cells[i] = display(cell, p.columns[i].Kind)
	}
	p.lines = append(p.lines, cells)
	return nil
}

func (p *textPrinter) Close() error {
	widths := make([]int, len(p.columns))
	for _, line := range p.lines {
		for i, cell := range line {
			widths[i] = max(widths[i], runewidth.StringWidth(cell))
		}
	}
	rule := make([]string, len(widths))
	for i, width := range widths {
		rule[i] = strings.Repeat("-", width)
	}
	var text strings.Builder
	for n, block := range p.fold(widths) {
		if n > 0 {
			text.WriteString("\n")
		}
		for i, line := range p.lines {
			text.WriteString(p.align(line, block, widths))
			if i == 0 {
				text.WriteString(p.align(rule, block, widths))
			}
		}
	}
	if len(p.lines) == 1 {
		text.WriteString("(no rows)\n")
	}
	if p.cut > 0 {
		fmt.Fprintf(&text, "(%d more rows not shown; use --format csv, or redirect the output, for all)\n", p.cut)
	}
	_, err := io.WriteString(p.out, text.String())
	return err
}

// fold splits the columns into blocks that fit the terminal. Up to two leading text columns name the rows in each.
func (p *textPrinter) fold(widths []int) [][]int {
	var labels []int
	labelWidth := 0
	for i := 0; i < min(2, len(widths)) && p.columns[i].Kind == Text && labelWidth+widths[i] < p.width/2; i++ {
		labels, labelWidth = append(labels, i), labelWidth+widths[i]+len(gutter)
	}
	blocks, used := [][]int{nil}, 0
	for i, width := range widths {
		if p.width > 0 && used+width > p.width && len(blocks[len(blocks)-1]) > len(labels) {
			blocks, used = append(blocks, append([]int(nil), labels...)), labelWidth
		}
		blocks[len(blocks)-1] = append(blocks[len(blocks)-1], i)
		used += width + len(gutter)
	}
	return blocks
}

func (p *textPrinter) align(line []string, block, widths []int) string {
	cells := make([]string, len(block))
	for n, i := range block {
		if p.columns[i].Kind.Numeric() {
			cells[n] = runewidth.FillLeft(line[i], widths[i])
		} else {
			cells[n] = runewidth.FillRight(line[i], widths[i])
		}
	}
	return strings.TrimRight(strings.Join(cells, gutter), " ") + "\n"
}

func display(cell *string, kind Kind) string {
	switch {
	case cell == nil:
		return "-"
	case kind == Decimal:
		whole, fraction, _ := strings.Cut(*cell, ".")
		return whole + "." + fraction + "00"[min(2, len(fraction)):]
	case kind == Float:
		value, _ := strconv.ParseFloat(*cell, 64)
		if size := math.Abs(value); size > 0 && size < 0.00005 || size >= 1e15 {
			return strconv.FormatFloat(value, 'e', 1, 64)
		}
		return strconv.FormatFloat(value, 'f', 4, 64)
	}
	return Printable(*cell)
}

// Printable escapes line breaks and terminal control codes.
func Printable(text string) string {
	var printable strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			printable.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		} else {
			printable.WriteRune(r)
		}
	}
	return printable.String()
}
