package config

import (
	"os"
	"strings"

	"github.com/tenure/tenure/internal/yamlfile"
)

// secret replaces a value written as env:NAME or file:PATH with what that holds, and reports whether it could.
func (c checker) secret(path yamlfile.Path, value *string) bool {
	text, ok := []byte(*value), true
	if name, isFile := strings.CutPrefix(*value, "file:"); isFile {
		text, ok = c.readText(path, c.resolve(name))
	} else if strings.HasPrefix(*value, "env:") {
		text, ok = c.readText(path, *value)
	}
	*value = strings.TrimSpace(string(text))
	return ok
}

// readVariable is readText for a name of the form env:NAME.
func (c checker) readVariable(path yamlfile.Path, name string) ([]byte, bool) {
	value := os.Getenv(name)
	if value == "" {
		c.doc.Errorf(path, "the environment variable %s is not set; set it for every tenure command, or name a file", name)
	}
	return []byte(value), value != ""
}
