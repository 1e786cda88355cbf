package main

import (
	"fmt"
	"os"
	"path/filepath"
	"sort"
	"strconv"
	"strings"
	"text/template"
)

func isTrue(value any) bool {
	truth, _ := template.IsTrue(value)
	return truth
}

func choose(yes, no any, condition bool) any {
	if condition {
		return yes
	}
	return no
}

func has(item any, list []any) bool {
	for _, other := range list {
		if other == item {
			return true
		}
	}
	return false
}

func mapped[From, To any](list []From, change func(From) To) []To {
	result := []To{}
	for _, item := range list {
		result = append(result, change(item))
	}
	return result
}

func toText(value any) string { return fmt.Sprint(value) }
func toAny(text string) any   { return text }

func toWhole(value any) int {
	whole, _ := strconv.Atoi(toText(value))
	return whole
}

func indent(width int, text string) string {
	return strings.Repeat(" ", width) + strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", width))
}

func concat(lists ...[]any) []any {
	all := []any{}
	for _, list := range lists {
		all = append(all, list...)
	}
	return all
}

func lookPath(name string) string {
	for _, folder := range filepath.SplitList(request.Environment["PATH"]) {
		if info, err := os.Stat(filepath.Join(folder, name)); err == nil && info.Mode()&0o111 != 0 {
			return filepath.Join(folder, name)
		}
	}
	return ""
}

// libraryFunctions are those of sprig and chezmoi, as their manuals describe them.
func libraryFunctions() template.FuncMap {
	push := func(list []any, item any) []any { return concat(list, []any{item}) }
	return template.FuncMap{
		"add":        func(one, two any) int { return toWhole(one) + toWhole(two) },
		"add1":       func(one any) int { return toWhole(one) + 1 },
		"append":     push,
		"concat":     concat,
		"contains":   func(part, text string) bool { return strings.Contains(text, part) },
		"default":    func(fallback, value any) any { return choose(value, fallback, isTrue(value)) },
		"empty":      func(value any) bool { return !isTrue(value) },
		"env":        func(name string) string { return request.Environment[name] },
		"first":      func(list []any) any { return list[0] },
		"get":        func(table map[string]any, key string) any { return choose(table[key], "", table[key] != nil) },
		"has":        has,
		"hasKey":     func(table map[string]any, key string) bool { return table[key] != nil },
		"hasPrefix":  func(part, text string) bool { return strings.HasPrefix(text, part) },
		"hasSuffix":  func(part, text string) bool { return strings.HasSuffix(text, part) },
		"indent":     indent,
		"join":       func(separator string, list []any) string { return strings.Join(mapped(list, toText), separator) },
		"joinPath":   filepath.Join,
		"last":       func(list []any) any { return list[len(list)-1] },
		"list":       func(items ...any) []any { return items },
		"lookPath":   lookPath,
		"lower":      strings.ToLower,
		"mul":        func(one, two any) int { return toWhole(one) * toWhole(two) },
		"mustAppend": push,
		"mustHas":    has,
		"nindent":    func(width int, text string) string { return "\n" + indent(width, text) },
		"quote":      func(value any) string { return strconv.Quote(toText(value)) },
		"replace":    func(old, new, text string) string { return strings.ReplaceAll(text, old, new) },
		"splitList":  func(separator, text string) []any { return mapped(strings.Split(text, separator), toAny) },
		"squote":     func(value any) string { return "'" + toText(value) + "'" },
		"sub":        func(one, two any) int { return toWhole(one) - toWhole(two) },
		"ternary":    choose,
		"toString":   toText,
		"toStrings":  func(list []any) []any { return mapped(mapped(list, toText), toAny) },
		"trim":       strings.TrimSpace,
		"trimPrefix": func(part, text string) string { return strings.TrimPrefix(text, part) },
		"trimSuffix": func(part, text string) string { return strings.TrimSuffix(text, part) },
		"upper":      strings.ToUpper,
		"dict": func(pairs ...any) map[string]any {
			table := map[string]any{}
			for index := 0; index+1 < len(pairs); index += 2 {
				table[toText(pairs[index])] = pairs[index+1]
			}
			return table
		},
		"sortAlpha": func(list []any) []any {
			texts := mapped(list, toText)
			sort.Strings(texts)
			return mapped(texts, toAny)
		},
		"uniq": func(list []any) []any {
			kept := []any{}
			for _, item := range list {
				if !has(item, kept) {
					kept = append(kept, item)
				}
			}
			return kept
		},
	}
}
