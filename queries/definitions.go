package queries

import (
	"io/fs"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"
)

// A Macro is one definition in metrics/*.sql.
type Macro struct {
	Name, File string
	// About is the comment above it. For a report's macro, that is the definition that readers are shown.
	About string
	SQL   string
}

var macroPattern = regexp.MustCompile(`(?ms)((?:^--[^\n]*\n)*)^(create macro (\w+)\(.*?;)$`)

// Macros lists every definition, each after those that it uses.
var Macros = sync.OnceValue(func() (macros []Macro) {
	files, _ := fs.Glob(metrics, "metrics/*.sql") // the folder is embedded
	for _, file := range files {
		text, _ := metrics.ReadFile(file)
		for _, match := range macroPattern.FindAllStringSubmatch(string(text), -1) {
			about := strings.Join(strings.Fields(strings.ReplaceAll("\n"+match[1], "\n--", " ")), " ")
			macros = append(macros, Macro{Name: match[3], File: path.Base(file), About: about, SQL: match[2]})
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
