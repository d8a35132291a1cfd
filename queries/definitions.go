package queries

import (
	"io/fs"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/tenure/tenure/pipeline/warehouse"
)

// A Macro is one definition in metrics/*.sql, or in the warehouse's views, which those build on.
type Macro struct {
	Name, File string
	// About is the comment above it. For a report's macro, that is the definition that readers are shown.
	About string
	SQL   string
}

var macroPattern = regexp.MustCompile(`(?ms)((?:^--[^\n]*\n)*)^(create (?:or replace )?macro ([\w.]+)\(.*?;)$`)

// Macros lists every definition, each after those that it uses.
var Macros = sync.OnceValue(func() (macros []Macro) {
	for _, folder := range []fs.FS{warehouse.SQL(), metrics} {
		files, _ := fs.Glob(folder, "*/*.sql") // both are embedded
		for _, file := range files {
			text, _ := fs.ReadFile(folder, file)
			for _, match := range macroPattern.FindAllStringSubmatch(string(text), -1) {
				about := strings.Join(strings.Fields(strings.ReplaceAll("\n"+match[1], "\n--", " ")), " ")
				macros = append(macros, Macro{Name: match[3], File: file, About: about, SQL: match[2]})
			}
		}
	}
	return macros
})

// Definition returns the macro behind one of Tenure's reports. For a team's own, it has only the summary.
func (r Report) Definition() Macro {
	if i := slices.IndexFunc(Macros(), func(m Macro) bool { return m.Name == r.macro }); i >= 0 {
		return Macros()[i]
	}
	return Macro{About: r.Summary}
}
