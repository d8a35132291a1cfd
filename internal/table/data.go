package table

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"strings"
)

type csvPrinter struct {
	out     *csv.Writer
	raw     io.Writer
	columns []Column
}

func newCSVPrinter(out io.Writer) *csvPrinter { return &csvPrinter{out: csv.NewWriter(out), raw: out} }

func (p *csvPrinter) Header(columns []Column) error {
	p.columns = columns
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = defuse(column.Name)
	}
	return p.out.Write(names)
}

func (p *csvPrinter) Row(row Row) error {
	cells := make([]string, len(row))
	for i, cell := range row {
		switch {
		case cell == nil:
		case p.columns[i].Kind == Text:
			cells[i] = defuse(*cell)
		default:
			cells[i] = *cell
		}
	}
	if len(cells) == 1 && cells[0] == "" { // readers skip a blank line, and the row would be lost
		p.out.Flush()
		_, err := io.WriteString(p.raw, "\"\"\n")
		return err
	}
	return p.out.Write(cells)
}

func (p *csvPrinter) Close() error {
	p.out.Flush()
	return p.out.Error()
}

// defuse stops a spreadsheet from running text as a formula.
func defuse(text string) string {
	if trimmed := strings.TrimLeft(text, " \n"); trimmed != "" && strings.ContainsRune("=+-@\t\r", rune(trimmed[0])) {
		return "'" + text
	}
	return text
}

// jsonPrinter writes an array of row objects, one to a line. A bufio.Writer keeps its first error for the last call.
type jsonPrinter struct {
	out     *bufio.Writer
	columns []Column
	keys    []string
	started bool
}

func newJSONPrinter(out io.Writer) *jsonPrinter { return &jsonPrinter{out: bufio.NewWriter(out)} }

func (p *jsonPrinter) Header(columns []Column) error {
	p.columns = columns
	for _, column := range columns {
		p.keys = append(p.keys, jsonString(column.Name)+":")
	}
	return nil
}

func (p *jsonPrinter) Row(row Row) error {
	members := make([]string, len(row))
	for i, cell := range row {
		switch {
		case cell == nil:
			members[i] = p.keys[i] + "null"
		case p.columns[i].Kind == Text || !json.Valid([]byte(*cell)): // JSON has no NaN or infinity
			members[i] = p.keys[i] + jsonString(*cell)
		default:
			members[i] = p.keys[i] + *cell
		}
	}
	lead := ",\n"
	if !p.started {
		lead, p.started = "[\n", true
	}
	_, err := p.out.WriteString(lead + "{" + strings.Join(members, ",") + "}")
	return err
}

func (p *jsonPrinter) Close() error {
	end := "\n]\n"
	if !p.started {
		end = "[]\n"
	}
	if _, err := p.out.WriteString(end); err != nil {
		return err
	}
	return p.out.Flush()
}

func jsonString(text string) string {
	encoded, _ := json.Marshal(text) // a string always encodes
	return string(encoded)
}
