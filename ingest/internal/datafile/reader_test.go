package datafile

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/testkit"
)

// The sample is a SUBSCRIBER report with "|" for tabs.
const sample = `Event Date|App Name|App Apple ID|Subscription Apple ID|Promotional Offer Name|Customer Price|Customer Currency|Developer Proceeds|Proceeds Currency|Country|Subscriber ID|Units|Device
2026-03-04|Café "Atlas", pro|1234567890|67| |1299.00|JPY|909.30|JPY|NA|5500999000001|1|iPhone
2026-03-04|Atlas|1234567890|67|Spring; 50%|-4.49|USD|3.15|USD|US|5500999000002|0| 
2026-03-05|Atlas|1234567890|67||0.00|USD|0.00||US|5500999000003|1|iPad
`

const sampleRows = `subscriber DAILY 2026-03-04
2026-03-04|Café "Atlas", pro|1234567890|67|1299|JPY|909.3|JPY|iPhone|NA|#5500999000001|1
2026-03-04|Atlas|1234567890|67|Spring; 50%|-4.49|USD|3.15|USD|US|#5500999000002|0
2026-03-05|Atlas|1234567890|67|0|USD|0|iPad|US|#5500999000003|1`

func tabs(text string) string { return strings.ReplaceAll(text, "|", "\t") }

// read returns the report's key, and each row's filled cells.
func read(content string, options Options) (rows string, warnings []string, err error) {
	options.Hash = func(id string) string { return "#" + id }
	if options.Name == "" {
		options.Name = "file"
	}
	r, err := Open(strings.NewReader(content), options)
	if err != nil {
		return "", nil, err
	}
	defer r.Close()
	for {
		cells, err := r.Next()
		if errors.Is(err, io.EOF) {
			key, err := r.Key()
			return key.Report + " " + key.Frequency + " " + key.Date + rows, r.Warnings, err
		}
		if err != nil {
			return "", nil, err
		}
		rows += "\n" + strings.Join(slices.DeleteFunc(cells, func(cell string) bool { return cell == "" }), "|")
	}
}

func sampleCells() (grid [][]string) {
	for line := range strings.Lines(sample) {
		grid = append(grid, strings.Split(strings.TrimSuffix(line, "\n"), "|"))
	}
	return grid
}

func TestAFileSavedAgainGivesTheSameRows(t *testing.T) {
	testkit.Property(t, 400, func(t *rapid.T) {
		grid := sampleCells()
		separator := rapid.SampledFrom([]rune("\t,;")).Draw(t, "separator")
		numbers := rapid.SampledFrom([]*strings.Replacer{
			strings.NewReplacer(), strings.NewReplacer(".", ","), strings.NewReplacer("1299.00", "1,299.00"), strings.NewReplacer("1299.00", "1.299", ".", ","),
			strings.NewReplacer("1299", "1\u00a0299", "-4.49", "(4.49)"), strings.NewReplacer(".00", "", ".30", ".3"),
		}).Draw(t, "numbers")
		dates := rapid.SampledFrom([]string{time.DateOnly, "2006/01/02", "2-Jan-06", "Jan 2, 2006", time.DateTime}).Draw(t, "dates")
		for _, row := range grid[1:] {
			day, _ := time.Parse(time.DateOnly, row[0])
			row[0], row[5], row[7] = day.Format(dates), numbers.Replace(row[5]), numbers.Replace(row[7])
		}
		letters := rapid.SampledFrom([]func(string) string{strings.TrimSpace, strings.ToLower, strings.ToUpper, func(s string) string { return s + " " }}).Draw(t, "header")
		for i, name := range grid[0] {
			grid[0][i] = letters(name)
		}
		order := rapid.Permutation([]int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}).Draw(t, "columns")

		var text strings.Builder
		text.WriteString(rapid.SampledFrom([]string{"", "Subscribers, March\n\n", "sep=" + string(separator) + "\n"}).Draw(t, "title"))
		w := csv.NewWriter(&text)
		w.Comma, w.UseCRLF = separator, rapid.Bool().Draw(t, "CRLF")
		for _, row := range grid {
			var cells []string
			for _, i := range order {
				cells = append(cells, strings.TrimLeft(row[i], " "))
			}
			testkit.NoError(t, w.Write(cells))
			if rapid.Bool().Draw(t, "blank row") {
				testkit.NoError(t, w.Write(make([]string, len(cells))))
			}
		}
		w.Flush()
		saved, err := rapid.SampledFrom([]encoding.Encoding{
			unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		}).Draw(t, "encoding").NewEncoder().String(text.String())
		testkit.NoError(t, err)

		rows, _, err := read(saved, Options{})
		testkit.NoError(t, err)
		testkit.Equal(t, "rows", rows, sampleRows)
	})
}

func TestAWorkbookGivesTheSameRows(t *testing.T) {
	book := excelize.NewFile()
	_, err := book.NewSheet("Data")
	testkit.NoError(t, err)
	testkit.NoError(t, book.SetCellValue("Sheet1", "A1", "Notes"))
	testkit.NoError(t, book.SetCellValue("Data", "A1", "Subscribers"))
	for y, row := range sampleCells() {
		for x, text := range row {
			var value any = strings.TrimSpace(text)
			if number, err := strconv.ParseFloat(text, 64); err == nil {
				value = number
			} else if day, err := time.Parse(time.DateOnly, text); err == nil {
				value = day
			}
			cell, _ := excelize.CoordinatesToCellName(x+1, y+3)
			testkit.NoError(t, book.SetCellValue("Data", cell, value))
		}
	}
	saved, err := book.WriteToBuffer()
	testkit.NoError(t, err)
	rows, _, err := read(saved.String(), Options{})
	testkit.NoError(t, err)
	testkit.Equal(t, "rows", rows, sampleRows)
}

func TestDayAndMonth(t *testing.T) {
	dayFirst := tabs(strings.NewReplacer("2026-03-04", "04/03/2026", "2026-03-05", "05/03/2026").Replace(sample))
	_, _, err := read(dayFirst, Options{})
	testkit.ErrorSays(t, err, "file:2:", `"04/03/2026" is ambiguous`, "--date-order")
	for name, options := range map[string]Options{
		"the flag":        {Order: DayFirst},
		"the file's name": {Name: "Subscriber_85000000_20260304_V1_3.txt"},
		"--date":          {Date: time.Date(2026, 3, 4, 0, 0, 0, 0, time.UTC)},
	} {
		rows, _, err := read(dayFirst, options)
		testkit.NoError(t, err)
		testkit.Equal(t, name, rows, sampleRows)
	}
	rows, warnings, err := read(strings.Replace(dayFirst, "05/03", "25/03", 1), Options{})
	testkit.NoError(t, err)
	testkit.Equal(t, "a later row that can be read only one way", rows, strings.Replace(sampleRows, "03-05", "03-25", 1))
	testkit.Says(t, strings.Join(warnings, ""), "has rows of 2026-03-25")
}

func TestUnknownColumnsAreKeptAndTotalsAreNot(t *testing.T) {
	lines := strings.Split(sample, "\n")
	rows, warnings, err := read(tabs(lines[0]+"|Mood|Transaction ID\n"+lines[3]+"|good|77\nTotal|||||||||||1|||\n"), Options{})
	testkit.NoError(t, err)
	testkit.Equal(t, "lines", strings.Count(rows, "\n"), 1)
	testkit.Says(t, rows, `{"mood":"good","transaction_id":"#77"}`)
	testkit.Says(t, strings.Join(warnings, ""), "line 3 is a line of totals")
}

func TestFaultsNameLineAndCure(t *testing.T) {
	edit := func(from, to string) string { return tabs(strings.Replace(sample, from, to, 1)) }
	var bomb bytes.Buffer
	zipper := gzip.NewWriter(&bomb)
	_, _ = zipper.Write(make([]byte, 8<<20))
	zipper.Close()
	header, _, _ := strings.Cut(sample, "\n")
	for _, c := range []struct {
		content string
		want    []string
	}{
		{"", []string{"file: the file is empty"}},
		{"a,b\n1,2\n", []string{"not a Sales and Trends report"}},
		{"PK\x03\x04 and so on", []string{"unzip it"}},
		{bomb.String(), []string{"longer than 1 MiB"}},
		{edit("|Units", "|Count"), []string{"file:1:", "SUBSCRIBER", "lacks the columns Units"}},
		{edit("|Device", "|Country"), []string{"file:1:", "appears twice"}},
		{edit("3.15", "3.1.5"), []string{"file:3:", `Developer Proceeds "3.1.5" is not a number`}},
		{edit("|0| ", "|0.5| "), []string{"file:3:", "not a whole number"}},
		{edit("2026-03-05", "2026-02-30"), []string{"file:4:", "is not a date"}},
		{edit("2026-03-05", ""), []string{"file:4:", "Event Date is blank"}},
		{edit("5500999000002", "5.501E+12"), []string{"file:3:", "lost digits"}},
		{edit("|iPad", "|iPad|more"), []string{"file:4:", "14 cells"}},
		{tabs(sample[:len(sample)-12]), []string{"file:4:", "cut short"}},
		{tabs(sample + sample), []string{"file:5:", "second header"}},
		{tabs(header), []string{"no date", "--date"}},
		{strings.ReplaceAll(header, "|", ",") + "\n\"open,1\n2,3\n", []string{"file:2:", "quote is not closed"}},
		{strings.ReplaceAll(header+"\n2026-03-04|A|1|2||1.299|JPY|909|JPY|JP|5|1|\n", "|", ";"), []string{"file:2:", "thousands separator"}},
	} {
		_, _, err := read(c.content, Options{})
		testkit.ErrorSays(t, err, c.want...)
	}
	_, _, err := read(edit("US|5500999000002|0", "US|x|5500999000002.5"), Options{})
	if err == nil || strings.Contains(err.Error(), "5500999") {
		t.Errorf("a shifted row gave %v", err)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(tabs(sample))
	f.Add(strings.ReplaceAll(strings.ReplaceAll(sample, `"`, ""), "|", ","))
	f.Fuzz(func(t *testing.T, content string) {
		rows, _, err := read(content, Options{})
		if _, explained := errors.AsType[*Error](err); err != nil && !explained {
			t.Fatalf("a fault with no file name: %v", err)
		}
		if strings.Contains(rows, "\t") || strings.ToValidUTF8(rows, "") != rows {
			t.Fatalf("a cell would break its row: %q", rows)
		}
	})
}
