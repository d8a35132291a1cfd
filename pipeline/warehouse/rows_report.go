package warehouse

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/klauspost/compress/gzip"

	"github.com/tenure/tenure/pipeline/event"
)

const (
	reportRowsSuffix = "_rows"
	maxPartText      = 4 << 20
)

type partKey struct {
	file event.Hash
	part int64
}

// addReportPart stages cells as text, which DuckDB casts to each column's type.
func (b *Batch) addReportPart(p *event.ReportPart) error {
	layout := event.LayoutNamed(p.Report)
	if layout == nil {
		return errors.New("unknown report")
	}
	text, err := inflate(p.Rows)
	if err != nil {
		return err
	}
	for line := range strings.Lines(text) {
		if strings.Count(line, "\t") != len(p.Columns)-1 {
			return errors.New("a row does not have a cell for each column")
		}
	}
	if b.parts[partKey{p.FileID, p.Part}] {
		return nil
	}
	b.parts[partKey{p.FileID, p.Part}] = true

	// Parts written before a column joined the layout do not have it.
	names := layout.ColumnNames()
	positions := make([]int, len(names))
	for i, name := range names {
		positions[i] = slices.Index(p.Columns, name) + 1
	}
	r, number, cells := b.table(layout.Name+reportRowsSuffix), p.FirstRow, []string{""}
	for line := range strings.Lines(text) {
		cells = slices.AppendSeq(cells[:1], strings.SplitSeq(strings.TrimSuffix(line, "\n"), "\t"))
		r.text("file_id", p.FileID)
		r.number("part", p.Part)
		r.number("line", number)
		for i, name := range names {
			r.text(name, cells[positions[i]])
		}
		r.endRow()
		number++
	}
	r = b.table("report_parts")
	r.text("file_id", p.FileID)
	r.number("part", p.Part)
	r.endRow()
	return nil
}

func inflate(data []byte) (string, error) {
	var text strings.Builder
	reader, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		_, err = io.Copy(&text, io.LimitReader(reader, maxPartText+1))
	}
	if err != nil || text.Len() == 0 || text.Len() > maxPartText || !utf8.ValidString(text.String()) {
		return "", errors.New("the rows are not gzipped text of at most 4 MiB")
	}
	return text.String(), nil
}

func checkKey(key event.ReportKey) error {
	if _, err := time.Parse(time.DateOnly, key.Date); err != nil || event.LayoutNamed(key.Report) == nil {
		return errors.New("unknown report or no date")
	}
	return nil
}

func (r *record) reportKey(key event.ReportKey) {
	r.text("vendor", key.Vendor)
	r.text("report", key.Report)
	r.text("frequency", key.Frequency)
	r.date("report_date", key.Date)
}

func (b *Batch) addReportFile(f *event.ReportFile) error {
	if err := cmp.Or(checkKey(f.ReportKey), checkTimes(f.ObtainedAt)); err != nil {
		return err
	}
	r := b.table("report_files")
	r.reportKey(f.ReportKey)
	r.text("file_id", f.FileID)
	r.number("parts", f.Parts)
	r.number("row_count", f.Rows)
	r.text("origin", f.Origin)
	r.text("version", f.Version)
	r.eventTime("obtained_at", f.ObtainedAt)
	r.endRow()
	return nil
}

func (b *Batch) addReportCheck(c *event.ReportCheck) error {
	if err := cmp.Or(checkKey(c.ReportKey), checkTimes(c.CheckedAt)); err != nil {
		return err
	}
	r := b.table("report_checks")
	r.reportKey(c.ReportKey)
	r.text("state", c.State)
	r.text("detail", c.Detail)
	r.text("version", c.Version)
	r.eventTime("checked_at", c.CheckedAt)
	r.endRow()
	return nil
}
