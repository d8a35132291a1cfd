package queries

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/tenure/tenure/internal/textfile"
)

// tokens finds comments, quoted text and parameters, so that a $ or ; inside the first two is left alone.
var tokens = regexp.MustCompile(`(?s)--[^\n]*|/\*.*?\*/|\b[eE]'(?:[^'\\]|\\.)*'|'[^']*'|"[^"]*"|\$\$.*?\$\$|\$[A-Za-z_]\w*`)

var reportParameters = []string{"$as_of", "$days", "$env", "$app"}

// A ReportFile is a team's own report, named after its file.
type ReportFile struct{ Name, Path string }

// ReportFiles lists the .sql files in dir. A folder that is not there has none.
func ReportFiles(dir string) (files []ReportFile, err error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w; reports_dir must be a folder that this user can read", err)
	}
	for _, entry := range entries {
		if extension := filepath.Ext(entry.Name()); strings.EqualFold(extension, ".sql") && !strings.HasPrefix(entry.Name(), ".") && !entry.IsDir() {
			files = append(files, ReportFile{strings.TrimSuffix(entry.Name(), extension), filepath.Join(dir, entry.Name())})
		}
	}
	return files, nil
}

// Read makes the file a report. Its first comment line is the summary.
func (f ReportFile) Read() (Report, error) {
	if slices.ContainsFunc(Reports(), func(r Report) bool { return r.Name == f.Name }) {
		return Report{}, fmt.Errorf("%s has the name of one of Tenure's reports, and is not used; rename it", f.Path)
	}
	text, err := textfile.Read(f.Path, MaxQueryBytes)
	if err != nil {
		return Report{}, err
	}
	r := Report{Name: f.Name, query: strings.TrimSpace(string(text))}
	if Bare(r.query) == "" {
		return Report{}, fmt.Errorf("%s has no query; put one SELECT in it", f.Path)
	}
	if first, _, _ := strings.Cut(r.query, "\n"); strings.HasPrefix(first, "--") {
		r.Summary = strings.TrimSpace(strings.TrimLeft(first, "-"))
	}
	for _, token := range tokens.FindAllString(r.query, -1) {
		if token = strings.ToLower(token); token[0] == '$' && token[1] != '$' && !slices.Contains(reportParameters, token) {
			return Report{}, fmt.Errorf("%s uses %s; a report's parameters are %s", f.Path, token, strings.Join(reportParameters, ", "))
		}
		r.Windowed = r.Windowed || token == "$days"
	}
	return r, nil
}

// fill puts each argument in the place of its $name.
func fill(sql string, arguments []argument) string {
	return tokens.ReplaceAllStringFunc(sql, func(token string) string {
		for _, a := range arguments {
			if strings.EqualFold(token, "$"+a.name) {
				return a.value
			}
		}
		return token
	})
}

// Bare returns a query without its comments and its last semicolon, so that it can go inside another.
func Bare(sql string) string {
	return strings.Trim(tokens.ReplaceAllStringFunc(sql, func(token string) string {
		if token[0] == '-' || token[0] == '/' {
			return " "
		}
		return token
	}), "; \t\r\n")
}
