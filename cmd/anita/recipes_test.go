package main

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

// sameProbabilities compares the results of both recipes with those of predict.
const sameProbabilities = `
ours = np.loadtxt("ours", skiprows=1, usecols=range(1, 1 + len(m["classes"])))
assert abs(p - ours).max() < 1e-12
if len(m["classes"]) == 2 or m.get("multinomial"):
    assert abs(q - ours[:, [m["classes"].index(c) for c in clf.classes_]]).max() < 1e-12
print("same")
`

func TestRecipesRunAsTheyStand(t *testing.T) {
	python := testkit.Python(t)
	if python("import importlib.util as u; print(u.find_spec('pandas'))") == "None\n" {
		t.Skip("install python3-pandas")
	}
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```\\w+\r?\n(.+?)```").FindAllStringSubmatch(content("../../docs/recipes.md"), -1) {
		blocks = append(blocks, match[1])
	}
	fromTable, fromText, save, commands, inNumPy, inScikit := blocks[0], blocks[1], blocks[2], blocks[3], blocks[4], blocks[5]
	table, messages := "label,age,city\n", ""
	for i := range 60 {
		table += fmt.Sprintf("%s,%d,%s\n", []string{"yes", "no"}[i*i%7%2], 20+i, []string{"Oslo", "Lima", ""}[i%3])
		messages += fmt.Sprintf("class%d\tword%d word%d\n", i%3, i%6, i%7)
	}
	t.Chdir(testkit.Folder(t, map[string]string{"table.csv": table, "messages.tsv": messages}))
	for _, file := range []string{"table.csv", "messages.tsv"} {
		_, message := anita(t, exitFailure, "train", file)
		wantIn(t, message, "docs/recipes.md")
	}
	for name, prepare := range map[string]string{"city_Oslo": fromTable, "word3": fromText} {
		python(prepare + save)
		train, info, _ := strings.Cut(strings.ReplaceAll(commands, "anita ", ""), "\n")
		var script strings.Builder
		script.WriteString("import os, scipy.sparse as sp\nx = sp.load_npz('x.npz')\n")
		for k, flags := range []string{"", "--multinomial", "--normalize --l1-ratio 1 -c 30"} {
			anita(t, 0, strings.Fields(train+" "+flags)...)
			if described, _ := anita(t, 0, strings.Fields(info)...); flags == "" {
				wantIn(t, described, name)
			}
			anita(t, 0, "predict", "--probability", "-o", fmt.Sprint("ours", k), "model.json", "x.npz")
			testkit.Check(t, os.Rename("model.json", fmt.Sprint("model", k)))
			fmt.Fprintf(&script, "os.replace('model%d', 'model.json'); os.replace('ours%[1]d', 'ours')\n", k)
			script.WriteString(inNumPy + inScikit + sameProbabilities)
		}
		wantIn(t, python(script.String()), "same\nsame\nsame\n")
	}
}
