package yamlfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A Path leads to a value in a file: Path("apps").Index(0).Key("id").
type Path string

// Key descends into a mapping.
func (p Path) Key(name string) Path {
	if p == "" {
		return Path(name)
	}
	return p + "\x00" + Path(name)
}

// Index descends into a list.
func (p Path) Index(i int) Path { return p.Key(fmt.Sprint(i)) }

func (p Path) parent() Path { return p[:max(strings.LastIndexByte(string(p), 0), 0)] }

// String gives the path as people write it.
func (p Path) String() string { return strings.ReplaceAll(string(p), "\x00", ".") }

// A Finding is one problem in a file, with its cure.
type Finding struct {
	File    string
	Line    int
	Text    string
	Warning bool
}

func (f Finding) String() string {
	if f.Warning {
		return fmt.Sprintf("%s:%d: warning: %s", f.File, f.Line, f.Text)
	}
	return fmt.Sprintf("%s:%d: %s", f.File, f.Line, f.Text)
}

// A Document remembers where each value stood, and collects findings so that a user sees all of them at once.
type Document struct {
	file     string
	lines    map[Path]int
	findings []Finding
}

// Errorf records an error at path, or at its nearest ancestor if the file does not have that path.
func (d *Document) Errorf(path Path, format string, args ...any) {
	d.add(d.line(path), false, format, args...)
}

// Warnf is like Errorf for a finding that blocks nothing.
func (d *Document) Warnf(path Path, format string, args ...any) {
	d.add(d.line(path), true, format, args...)
}

// Findings returns errors and warnings in the order of the file.
func (d *Document) Findings() []Finding {
	slices.SortStableFunc(d.findings, func(a, b Finding) int { return cmp.Compare(a.Line, b.Line) })
	return d.findings
}

// Err joins the errors, one a line. It is nil if there are only warnings.
func (d *Document) Err() error {
	var errs []error
	for _, finding := range d.Findings() {
		if !finding.Warning {
			errs = append(errs, errors.New(finding.String()))
		}
	}
	return errors.Join(errs...)
}

func (d *Document) line(path Path) int {
	for ; path != ""; path = path.parent() {
		if line, ok := d.lines[path]; ok {
			return line
		}
	}
	return 1
}

func (d *Document) add(line int, warning bool, format string, args ...any) {
	finding := Finding{File: d.file, Line: line, Text: fmt.Sprintf(format, args...), Warning: warning}
	if !slices.Contains(d.findings, finding) {
		d.findings = append(d.findings, finding)
	}
}
