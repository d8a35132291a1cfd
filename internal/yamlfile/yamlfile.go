// Package yamlfile reads YAML strictly. An unknown key, a repeated key or a value of the wrong kind is an error that
// names the file and line.
package yamlfile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/tenure/tenure/internal/suggest"
	"github.com/tenure/tenure/internal/textfile"
)

const (
	maxBytes    = 1 << 20
	maxValues   = 200_000 // after aliases are expanded
	maxDepth    = 100
	maxFindings = 100
)

// Read fills the struct that target points to. Fields that the file leaves out keep their values.
//
// If the only errors are unknown keys, it returns the Document too, so that a caller can go on and report more at once.
func Read(path string, target any) (*Document, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, legacyLine, err := textfile.ReadFrom(file, path, maxBytes)
	if err != nil {
		return nil, err
	}
	doc, err := Parse(path, text, target)
	if doc != nil && legacyLine > 0 {
		doc.add(legacyLine, true, "this line is not Unicode and was read as Windows-1252; if its text looks wrong, save the file as UTF-8")
	}
	return doc, err
}

// Parse is Read for text already in memory.
func Parse(name string, text []byte, target any) (*Document, error) {
	doc := &Document{file: name, lines: map[Path]int{}}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	var root, second yaml.Node
	if err := decoder.Decode(&root); errors.Is(err, io.EOF) {
		return doc, nil
	} else if err != nil {
		return nil, syntaxError(name, err)
	}
	if err := decoder.Decode(&second); err != nil && !errors.Is(err, io.EOF) {
		return nil, syntaxError(name, err)
	} else if err == nil && second.Content[0].Tag != "!!null" {
		doc.add(second.Line, false, "a second YAML document starts here; remove the --- line")
	}
	walker := walker{doc: doc}
	walker.check(root.Content[0], reflect.TypeOf(target), "")
	if walker.visited > maxValues {
		doc.add(1, false, "the aliases expand to more than %d values or %d levels; write the values out", maxValues, maxDepth)
	}
	if len(doc.findings) > walker.unknownKeys || len(doc.findings) >= maxFindings {
		return nil, doc.Err()
	}
	if err := root.Decode(target); err != nil {
		return nil, syntaxError(name, err)
	}
	return doc, doc.Err()
}

var lineOfError = regexp.MustCompile(`(?s)line (\d+): (.*)`)

func syntaxError(name string, err error) error {
	line, text := "1", strings.TrimPrefix(err.Error(), "yaml: ")
	if match := lineOfError.FindStringSubmatch(text); match != nil {
		line, text = match[1], match[2]
	}
	return fmt.Errorf("%s:%s: not valid YAML: %s; near this line, indent with spaces, close brackets, and quote text that holds ':' or '#'",
		name, line, text)
}

// walker compares a parsed file with the Go type that it should fill.
type walker struct {
	doc         *Document
	visited     int
	depth       int
	unknownKeys int
}

func (w *walker) check(node *yaml.Node, want reflect.Type, path Path) {
	if w.visited++; w.visited > maxValues || len(w.doc.findings) >= maxFindings {
		return
	}
	if w.depth++; w.depth > maxDepth { // an alias inside its own anchor
		w.visited = maxValues + 1
	}
	defer func() { w.depth-- }()
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	if want.Kind() == reflect.Pointer {
		want = want.Elem()
	}
	name := cmp.Or(path.String(), "the file")
	switch kind := want.Kind(); {
	case node.Tag == "!!null":
	case kind == reflect.Struct || kind == reflect.Map:
		if node.Kind != yaml.MappingNode {
			w.doc.add(node.Line, false, "%s must be a set of `key: value` lines", name)
			return
		}
		w.checkMapping(node, want, path)
	case kind == reflect.Slice:
		if node.Kind == yaml.ScalarNode && want == wordsType {
			*node = yaml.Node{Kind: yaml.SequenceNode, Line: node.Line, Content: splitWords(node)}
		}
		if node.Kind != yaml.SequenceNode {
			w.doc.add(node.Line, false, "%s must be a list; put it in [brackets] or start each item with '- '", name)
			return
		}
		for i, item := range node.Content {
			w.doc.lines[path.Index(i)] = item.Line
			if item.Tag == "!!null" {
				w.doc.add(item.Line, false, "%s has an empty item; fill it in or remove it", name)
			}
			w.check(item, want.Elem(), path.Index(i))
		}
	case node.Kind != yaml.ScalarNode || !fits(node, want):
		w.doc.add(node.Line, false, "%s must be %s", name, describe(want))
	}
}

func (w *walker) checkMapping(node *yaml.Node, want reflect.Type, path Path) {
	names, types := fields(want)
	seen := map[string]int{}
	for i := 0; i < len(node.Content) && len(w.doc.findings) < maxFindings; i += 2 {
		key, value := node.Content[i], node.Content[i+1]
		if key.Tag == "!!merge" {
			merged := []*yaml.Node{value}
			if value.Kind == yaml.SequenceNode {
				merged = value.Content
			}
			for _, source := range merged {
				w.check(source, want, path)
			}
			continue
		}
		if first, repeated := seen[key.Value]; repeated {
			w.doc.add(key.Line, false, "%q is already set on line %d; keep one of the two", key.Value, first)
			continue
		}
		seen[key.Value] = key.Line
		w.doc.lines[path.Key(key.Value)] = key.Line
		switch valueType, known := types[key.Value]; {
		case want.Kind() == reflect.Map:
			w.check(value, want.Elem(), path.Key(key.Value))
		case known:
			w.check(value, valueType, path.Key(key.Value))
		case value.Tag == "!!null" && node.Style&yaml.FlowStyle != 0:
			w.doc.add(key.Line, false, "unknown key %q; inside {braces}, put text that holds a comma in quotes", key.Value)
		default:
			before := len(w.doc.findings) // an alias repeats its findings, which are kept once
			w.doc.add(key.Line, false, "unknown key %q; %s", key.Value, suggest.Cure(key.Value, names))
			w.unknownKeys += len(w.doc.findings) - before
		}
	}
}

// fields lists the keys of a struct, those of inlined structs included.
func fields(t reflect.Type) ([]string, map[string]reflect.Type) {
	if t.Kind() != reflect.Struct {
		return nil, nil
	}
	var names []string
	types := map[string]reflect.Type{}
	for field := range t.Fields() {
		switch name := field.Tag.Get("yaml"); name {
		case "", "-":
		case ",inline":
			inlinedNames, inlinedTypes := fields(field.Type)
			names = append(names, inlinedNames...)
			maps.Copy(types, inlinedTypes)
		default:
			names = append(names, name)
			types[name] = field.Type
		}
	}
	return names, types
}

// Words is a list that may also be written as one value, with commas between its items.
type Words []string

var wordsType = reflect.TypeFor[Words]()

func splitWords(node *yaml.Node) (items []*yaml.Node) {
	for word := range strings.SplitSeq(node.Value, ",") {
		items = append(items, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: strings.TrimSpace(word), Line: node.Line})
	}
	return items
}

var durationType = reflect.TypeFor[time.Duration]()

func fits(node *yaml.Node, want reflect.Type) bool {
	if kind := want.Kind(); want != durationType && (kind == reflect.Int || kind == reflect.Int64) {
		// Left alone, the library would cut 1.5 to 1, read 010 as octal and refuse "12".
		number, err := strconv.ParseInt(node.Value, 10, 64)
		if err != nil {
			return false
		}
		node.Tag, node.Style, node.Value = "!!int", 0, strconv.FormatInt(number, 10)
	}
	if _, err := strconv.ParseFloat(node.Value, 64); err == nil && want.Kind() == reflect.Float64 {
		node.Tag, node.Style = "", 0
	}
	return node.Decode(reflect.New(want).Interface()) == nil
}

func describe(t reflect.Type) string {
	switch kind := t.Kind(); {
	case t == durationType:
		return "a length of time with its unit, such as 90s, 5m or 2h"
	case kind == reflect.Bool:
		return "true or false"
	case kind == reflect.Int || kind == reflect.Int64:
		return "a whole number"
	case kind == reflect.Float64:
		return "a number, such as 0.03"
	}
	return "one piece of text; put it in quotes"
}
