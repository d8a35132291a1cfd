package config

import (
	"bytes"
	_ "embed"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"text/template"

	"github.com/tenure/tenure/internal/apple"
	"github.com/tenure/tenure/internal/diskfile"
)

//go:embed tenure.yaml.tmpl
var starter string

// Example is the app that a new configuration names when the user gives none.
var Example = apple.App{ID: 1234567890, BundleID: "com.example.app"}

// Init writes a commented configuration for one app. It never replaces a file.
func Init(path string, app apple.App) error {
	if app.ID <= 0 || !bundleIDPattern.MatchString(app.BundleID) {
		return fmt.Errorf("give the app's numeric Apple ID and its bundle id, such as --app-id %d --bundle-id %s", Example.ID, Example.BundleID)
	}
	var text bytes.Buffer
	if err := template.Must(template.New(filepath.Base(path)).Parse(starter)).Execute(&text, app); err != nil {
		return err
	}
	err := diskfile.Create(path, text.Bytes(), 0o644)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists and was left as it is; edit it, or name another file with --config", path)
	}
	return err
}
