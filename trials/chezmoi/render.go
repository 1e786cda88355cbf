// Renders chezmoi's templates with Go's own text/template. It reads one Request as JSON, and writes a Result for
// each template. A function that would run a command or reach a network is an error when it is called.
package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"text/template"
)

type Request struct {
	Root        string
	Templates   []string
	Data        json.RawMessage
	Environment map[string]string
}

type Result struct {
	Text  string
	Error string
}

var (
	request   Request
	functions template.FuncMap
	directive = regexp.MustCompile(`(?m)^.*chezmoi:template:(.*)$\n?`)
	delimiter = regexp.MustCompile(`(left|right)-delimiter=(?:"([^"]*)"|(\S+))`)
	undefined = regexp.MustCompile(`function "(\w+)" not defined`)
)

// parse stands a failing function in for each that is unknown, so that only calling it is an error.
func parse(name, path string) (*template.Template, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	delimiters := map[string]string{}
	for _, line := range directive.FindAllString(string(content), -1) {
		for _, found := range delimiter.FindAllStringSubmatch(line, -1) {
			delimiters[found[1]] = found[2] + found[3]
		}
	}
	text := directive.ReplaceAllString(string(content), "")
	for {
		empty := template.New(name).Option("missingkey=error").Delims(delimiters["left"], delimiters["right"])
		parsed, err := empty.Funcs(functions).Parse(text)
		if err == nil {
			return parsed, nil
		}
		missing := undefined.FindStringSubmatch(err.Error())
		if missing == nil {
			return nil, err
		}
		functions[missing[1]] = func(...any) (any, error) { return nil, fmt.Errorf("it is not available here") }
	}
}

var shared []*template.Template

func render(path string, data any) (string, error) {
	parsed, err := parse(path, path)
	if err != nil {
		return "", err
	}
	for _, other := range shared {
		if _, err := parsed.AddParseTree(other.Name(), other.Tree); err != nil {
			return "", err
		}
	}
	var output strings.Builder
	err = parsed.ExecuteTemplate(&output, path, data)
	return output.String(), err
}

func includeTemplate(name string, data ...any) (string, error) {
	path := filepath.Join(request.Root, ".chezmoitemplates", name)
	if _, err := os.Stat(path); err != nil {
		path = filepath.Join(request.Root, name)
	}
	return render(path, append(data, nil)[0])
}

func include(name string) (string, error) {
	content, err := os.ReadFile(filepath.Join(request.Root, name))
	return string(content), err
}

// withNumbers keeps whole numbers apart from the others, as chezmoi's readers of TOML and YAML do.
func withNumbers(value any) any {
	switch value := value.(type) {
	case json.Number:
		if whole, err := value.Int64(); err == nil {
			return whole
		}
		fraction, _ := value.Float64()
		return fraction
	case map[string]any:
		for key := range value {
			value[key] = withNumbers(value[key])
		}
	case []any:
		for index := range value {
			value[index] = withNumbers(value[index])
		}
	}
	return value
}

func check(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func main() {
	check(json.NewDecoder(os.Stdin).Decode(&request))
	decoder := json.NewDecoder(bytes.NewReader(request.Data))
	decoder.UseNumber()
	var data any
	check(decoder.Decode(&data))
	data = withNumbers(data)

	functions = libraryFunctions()
	functions["include"], functions["includeTemplate"] = include, includeTemplate
	folder := filepath.Join(request.Root, ".chezmoitemplates")
	// One that cannot be read or parsed is an error in the template that uses it.
	check(filepath.WalkDir(folder, func(path string, _ fs.DirEntry, _ error) error {
		if parsed, err := parse(strings.TrimPrefix(path, folder+"/"), path); err == nil && parsed.Tree != nil {
			shared = append(shared, parsed)
		}
		return nil
	}))
	results := map[string]Result{}
	for _, path := range request.Templates {
		if text, err := render(path, data); err != nil {
			results[path] = Result{Error: err.Error()}
		} else {
			results[path] = Result{Text: text}
		}
	}
	check(json.NewEncoder(os.Stdout).Encode(results))
}
