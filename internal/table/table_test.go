package table

import (
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

func render(t *testing.T, printer func(*strings.Builder) Printer, columns []Column, rows ...Row) string {
	t.Helper()
	var out strings.Builder
	p := printer(&out)
	testkit.NoError(t, p.Header(columns))
	for _, row := range rows {
		testkit.NoError(t, p.Row(row))
	}
	testkit.NoError(t, p.Close())
	return out.String()
}

func format(t *testing.T, name string) func(*strings.Builder) Printer {
	return func(out *strings.Builder) Printer {
		p, err := NewPrinter(name, out)
		testkit.NoError(t, err)
		return p
	}
}

func TestTextStaysTextAndNumbersStayNumbers(t *testing.T) {
	columns := []Column{{Name: "offer", Kind: Text}, {Name: "revenue", Kind: Decimal}, {Name: "rate", Kind: Float}}
	rows := []Row{{new("=1+1"), new("-9.9"), new("0.5")}, {new("a\n\x1b[2J"), nil, new("NaN")}, {new("12"), new("3"), new("1e-07")}}
	for name, want := range map[string]string{
		"csv": "offer,revenue,rate\n'=1+1,-9.9,0.5\n\"a\n\x1b[2J\",,NaN\n12,3,1e-07\n",
		"json": `[
{"offer":"=1+1","revenue":-9.9,"rate":0.5},
{"offer":"a\n\u001b[2J","revenue":null,"rate":"NaN"},
{"offer":"12","revenue":3,"rate":1e-07}
]
`,
		"table": `offer       revenue     rate
----------  -------  -------
=1+1          -9.90   0.5000
a\n\x1b[2J        -      NaN
12             3.00  1.0e-07
`,
	} {
		testkit.Equal(t, name, render(t, format(t, name), columns, rows...), want)
	}
}

func TestNothingIsStillAResult(t *testing.T) {
	columns := []Column{{Name: "a", Kind: Text}}
	testkit.Equal(t, "json", render(t, format(t, "json"), columns), "[]\n")
	testkit.Equal(t, "table", render(t, format(t, "table"), columns), "a\n-\n(no rows)\n")
	testkit.Equal(t, "a row of one NULL", render(t, format(t, "csv"), columns, Row{nil}), "a\n\"\"\n")
}

func TestOnlyATerminalFoldsAndCuts(t *testing.T) {
	terminal := func(out *strings.Builder) Printer { return &textPrinter{out: out, width: 20} }
	columns, row := []Column{{Name: "name", Kind: Text}, {Name: "redemptions", Kind: Integer}, {Name: "converted", Kind: Integer}}, Row{new("x"), new("1"), new("2")}
	testkit.Equal(t, "folded", render(t, terminal, columns, row),
		"name  redemptions\n----  -----------\nx               1\n\nname  converted\n----  ---------\nx             2\n")
	many := make([]Row, terminalRows+5)
	for i := range many {
		many[i] = row
	}
	testkit.Says(t, render(t, terminal, columns, many...), "5 more rows not shown")
	testkit.Equal(t, "lines in a file", strings.Count(render(t, format(t, "table"), columns, many...), "\n"), len(many)+2)
}
