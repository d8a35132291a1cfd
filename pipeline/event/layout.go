package event

import "strings"

// A Layout describes one of Apple's Sales and Trends reports.
type Layout struct {
	Name                   string // in events, configuration and views
	Type, SubType, Version string // in Apple's API
	// DateColumn holds each row's day. Snapshot reports have none.
	DateColumn string
	Columns    []Column
}

// A Column is one of Apple's columns.
type Column struct {
	Header   string
	Kind     ColumnKind
	Required bool
	Aliases  []string // older headers
	Note     string   // what the header does not tell an analyst
}

// A ColumnKind says how a cell is read.
type ColumnKind int

// The kinds of column.
const (
	TextColumn ColumnKind = iota
	CountColumn
	AppleIDColumn
	MoneyColumn
	DateColumn
	HashedColumn
)

// ExtraColumn holds, as a JSON object, the cells of columns that a Layout does not list.
const ExtraColumn = "extra"

// Name is the header in snake case.
func (c Column) Name() string {
	return strings.NewReplacer(" ", "_", "-", "_").Replace(strings.ToLower(c.Header))
}

// ColumnNames lists the columns of a row as it is stored: the layout's, then ExtraColumn.
func (l *Layout) ColumnNames() []string {
	var names []string
	for _, column := range l.Columns {
		names = append(names, column.Name())
	}
	return append(names, ExtraColumn)
}

// LayoutNamed returns nil for an unknown name.
func LayoutNamed(name string) *Layout {
	for _, layout := range Layouts {
		if layout.Name == name {
			return layout
		}
	}
	return nil
}

// LayoutNames lists the names of Layouts.
func LayoutNames() []string {
	names := make([]string, len(Layouts))
	for i, layout := range Layouts {
		names[i] = layout.Name
	}
	return names
}
