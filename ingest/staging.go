package ingest

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/tenure/tenure/ingest/internal/datafile"
	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/diskfile"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// partBytes of text make a part that fits a NATS message even if it does not compress.
const partBytes = 256 << 10

// staging holds reports between reading and publishing, so that a fault on the last line publishes nothing and memory
// does not grow with the file. What it writes to disk is already hashed or sealed.
type staging struct {
	key   *secret.Key
	spool *os.File
	size  int64
	// A gzip writer is large, so these two serve every file.
	rowZipper, fileZipper *gzip.Writer
}

// A stagedReport has been read to its end and found good.
type stagedReport struct {
	file     event.ReportFile
	layout   *event.Layout
	parts    []extent
	original []extent
	warnings []string
}

type extent struct{ offset, length, firstRow int64 }

func newStaging(key *secret.Key) (*staging, error) {
	spool, err := diskfile.Spool()
	if err != nil {
		return nil, err
	}
	s := &staging{key: key, spool: spool}
	s.rowZipper, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed) // fails only for an unknown level
	s.fileZipper, _ = gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return s, nil
}

func (s *staging) close() { s.spool.Close() }

// reset forgets the reports read so far.
func (s *staging) reset() { s.size = 0 }

func (s *staging) read(source io.Reader, options datafile.Options) (*stagedReport, error) {
	report := &stagedReport{}
	pieces := &sealer{staging: s, report: report}
	buffered := bufio.NewReader(source)
	var original io.Writer = pieces
	head, _ := buffered.Peek(2) // a read error comes back on the next read
	zipped := datafile.IsGzip(head)
	if !zipped {
		s.fileZipper.Reset(pieces)
		original = s.fileZipper
	}
	options.Hash = s.key.Hash
	reader, err := datafile.Open(io.TeeReader(buffered, original), options)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	if err := s.readRows(reader, report); err != nil {
		return nil, err
	}
	if !zipped {
		err = s.fileZipper.Close()
	}
	if err := errors.Join(err, pieces.flush()); err != nil {
		return nil, err
	}
	report.file.ReportKey, err = reader.Key()
	report.layout, report.warnings = reader.Layout, reader.Warnings
	return report, err
}

func (s *staging) readRows(reader *datafile.Reader, report *stagedReport) error {
	// The id covers where the parts break too, so that parts cut in two ways can never be taken for one another.
	id := s.key.NewHash()
	id.Write([]byte(reader.Layout.Name + "\n" + strings.Join(reader.Layout.ColumnNames(), "\t")))
	var text, zipped bytes.Buffer
	for firstRow, done := int64(1), false; !done; firstRow = report.file.Rows + 1 {
		for text.Reset(); text.Len() < partBytes; report.file.Rows++ {
			cells, err := reader.Next()
			if done = errors.Is(err, io.EOF); done {
				break
			}
			if err != nil {
				return err
			}
			for _, cell := range cells {
				text.WriteString(cell)
				text.WriteByte('\t')
			}
			text.Bytes()[text.Len()-1] = '\n'
		}
		if text.Len() == 0 {
			break
		}
		id.Write([]byte{0})
		id.Write(text.Bytes())
		zipped.Reset()
		s.rowZipper.Reset(&zipped)
		_, err := s.rowZipper.Write(text.Bytes())
		if err := errors.Join(err, s.rowZipper.Close(), s.put(&report.parts, zipped.Bytes(), firstRow)); err != nil {
			return err
		}
	}
	report.file.FileID, report.file.Parts = secret.Digest(id), int64(len(report.parts))
	return nil
}

func (s *staging) put(list *[]extent, data []byte, firstRow int64) error {
	*list = append(*list, extent{s.size, int64(len(data)), firstRow})
	n, err := s.spool.WriteAt(data, s.size)
	s.size += int64(n)
	return err
}

func (s *staging) get(e extent) ([]byte, error) {
	data := make([]byte, e.length)
	_, err := s.spool.ReadAt(data, e.offset)
	return data, err
}

// publish sends the file event last. Until it is there, the parts are invisible and an earlier copy still counts.
func (s *staging) publish(ctx context.Context, out *stream.Stream, report *stagedReport) error {
	file := report.file
	file.ObtainedAt = apple.At(time.Now())
	for i, e := range report.parts {
		part := event.ReportPart{FileID: file.FileID, Report: file.Report, Part: int64(i + 1), FirstRow: e.firstRow, Columns: report.layout.ColumnNames()}
		var err error
		if part.Rows, err = s.get(e); err != nil {
			return err
		}
		if err := stream.Publish(ctx, out, event.ReportPartSubject, part); err != nil {
			return err
		}
	}
	for i, e := range report.original {
		piece := event.ReportOriginal{FileID: file.FileID, ObtainedAt: file.ObtainedAt, Piece: int64(i + 1), Last: i == len(report.original)-1}
		var err error
		if piece.Data, err = s.get(e); err != nil {
			return err
		}
		if err := stream.Publish(ctx, out, event.ReportOriginalSubject, piece); err != nil {
			return err
		}
	}
	return stream.Publish(ctx, out, event.ReportFileSubject, file)
}

// A sealer cuts a file's own bytes into sealed pieces.
type sealer struct {
	staging *staging
	report  *stagedReport
	pending []byte
}

func (w *sealer) Write(p []byte) (int, error) {
	for piece := range slices.Chunk(p, partBytes/2) {
		if w.pending = append(w.pending, piece...); len(w.pending) >= partBytes {
			if err := w.flush(); err != nil {
				return 0, err
			}
		}
	}
	return len(p), nil
}

func (w *sealer) flush() error {
	if len(w.pending) == 0 {
		return nil
	}
	sealed := w.staging.key.Seal(w.pending)
	w.pending = w.pending[:0]
	return w.staging.put(&w.report.original, sealed, 0)
}
