package ingest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tenure/tenure/ingest/internal/datafile"
	"github.com/tenure/tenure/internal/secret"
	"github.com/tenure/tenure/pipeline/event"
	"github.com/tenure/tenure/pipeline/stream"
)

// reportExtensions are those looked for in a folder. A file named directly may have any.
var reportExtensions = []string{".txt", ".tsv", ".csv", ".gz", ".xlsx"}

// ImportOptions say what the files themselves may not.
type ImportOptions struct {
	Date      time.Time // zero: from each file's name or rows
	DateOrder string    // "mdy", "dmy", or empty to go by the file
	Vendor    string    // for files whose names have none
}

// Imported describes one file that was stored.
type Imported struct {
	Path     string
	File     event.ReportFile
	Warnings []string
	// Replaces is true if a copy of the report with other rows counted until now.
	Replaces bool
}

// Import stores report files, and those in folders. It reads them all first, and stores none if any is bad.
func Import(ctx context.Context, out *stream.Stream, key *secret.Key, paths []string, options ImportOptions) ([]Imported, error) {
	order, err := datafile.ParseDateOrder(options.DateOrder)
	if err != nil {
		return nil, err
	}
	if paths, err = listFiles(paths); err != nil {
		return nil, err
	}
	stage, err := newStaging(key)
	if err != nil {
		return nil, err
	}
	defer stage.close()

	reports := make([]*stagedReport, len(paths))
	var faults []error
	for i, path := range paths {
		if reports[i], err = readFile(ctx, stage, datafile.Options{Name: path, Date: options.Date, Order: order}); err != nil {
			reports[i], faults = nil, append(faults, err)
			continue
		}
		file := &reports[i].file
		file.Origin, file.Vendor = "import", cmp.Or(file.Vendor, options.Vendor)
		if j := slices.IndexFunc(reports[:i], func(r *stagedReport) bool { return r != nil && replaces(*file, r.file) }); j >= 0 {
			faults = append(faults, fmt.Errorf("%s and %s are both the %s report of %s, with different rows; import only the one that is right",
				paths[j], path, file.Report, file.Date))
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if len(faults) > 0 {
		return nil, errors.Join(append(faults, errors.New("nothing was imported"))...)
	}

	known, err := readLedger(ctx, out)
	if err != nil {
		return nil, err
	}
	var imported []Imported
	for i, report := range reports {
		if err := stage.publish(ctx, out, report); err != nil {
			return imported, fmt.Errorf("%s: %w; importing again is safe", paths[i], err)
		}
		before, had := known.file(report.file.ReportKey)
		imported = append(imported, Imported{Path: paths[i], File: report.file, Warnings: report.warnings, Replaces: had && replaces(report.file, before)})
	}
	return imported, nil
}

func readFile(ctx context.Context, stage *staging, options datafile.Options) (*stagedReport, error) {
	file, err := os.Open(options.Name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { file.Close() })()
	return stage.read(file, options)
}

func listFiles(paths []string) ([]string, error) {
	var files []string
	for _, path := range paths {
		info, err := os.Stat(path)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%s does not exist; check the path", path)
		}
		if err != nil || !info.IsDir() {
			files = append(files, path)
			continue
		}
		before := len(files)
		err = fs.WalkDir(os.DirFS(path), ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil {
				return err
			}
			// These are what macOS and Excel leave beside real files.
			clutter := name != "." && (strings.HasPrefix(entry.Name(), ".") || strings.HasPrefix(entry.Name(), "~$") || entry.Name() == "__MACOSX")
			if clutter && entry.IsDir() {
				return fs.SkipDir
			}
			if !clutter && !entry.IsDir() && slices.Contains(reportExtensions, strings.ToLower(filepath.Ext(name))) {
				files = append(files, filepath.Join(path, name))
			}
			return nil
		})
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if len(files) == before {
			return nil, fmt.Errorf("%s holds no report; Tenure looks for files that end in %s", path, strings.Join(reportExtensions, ", "))
		}
	}
	return files, nil
}
