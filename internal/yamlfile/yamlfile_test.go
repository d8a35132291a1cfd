package yamlfile

import (
	"strings"
	"testing"

	"github.com/tenure/tenure/internal/testkit"
)

type tree struct {
	Name     string            `yaml:"name"`
	Size     int64             `yaml:"size"`
	Labels   map[string]string `yaml:"labels"`
	Children []tree            `yaml:"children"`
}

func TestAnchorsAndMerges(t *testing.T) {
	var got tree
	_, err := Parse("f", []byte("children:\n- &a {name: no, size: 010}\n- {<<: *a, name: b}\n"), &got)
	testkit.NoError(t, err)
	testkit.Equal(t, "a word that YAML 1.1 calls false", got.Children[0].Name, "no")
	testkit.Equal(t, "a merged size, not octal", got.Children[1].Size, 10)
}

func TestAliasesCannotExpandWithoutEnd(t *testing.T) {
	text := "children:\n- &a {name: x}\n"
	for level := 'b'; level <= 'm'; level++ {
		text += "- &" + string(level) + " {children: [" + strings.Repeat("*"+string(level-1)+",", 9) + "]}\n"
	}
	for _, text := range []string{text, "&a {children: [*a]}"} {
		_, err := Parse("f", []byte(text), &tree{})
		testkit.ErrorSays(t, err, "aliases expand")
	}
}

func FuzzParse(f *testing.F) {
	f.Add("name: a\nsize: 1\nlabels: {a: b}\nchildren: [&x {name: b}, *x, {<<: [*x]}]")
	f.Add("name: [a\n")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := Parse("f.yaml", []byte(text), &tree{}); err != nil && !strings.HasPrefix(err.Error(), "f.yaml:") {
			t.Fatalf("the error names no file: %v", err)
		}
	})
}
