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

// recipes returns the blocks of code in the docs, and a function that runs Python.
func recipes(t *testing.T) (blocks []string, python func(script string) string) {
	t.Helper()
	python = testkit.Python(t)
	if python("import importlib.util as u; print(u.find_spec('pandas'))") == "None\n" {
		t.Skip("install python3-pandas")
	}
	for _, match := range regexp.MustCompile("(?s)```\\w+\r?\n(.+?)```").FindAllStringSubmatch(content("../../docs/recipes.md"), -1) {
		blocks = append(blocks, match[1])
	}
	return blocks, python
}

func TestRecipesRunAsTheyStand(t *testing.T) {
	blocks, python := recipes(t)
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

func cityTable() string {
	table := []byte("label,age,city,id\nNA,?,Bern,7e303\n")
	for i := range 80 {
		table = fmt.Appendf(table, "%s,%d,%s,f%x\n", []string{"NA", "N/A"}[i%2], 20+i%7, []string{"Bern", "Lima", "Oslo", "Rome"}[i%4], i)
	}
	return string(table)
}

func TestTableRecipeKeepsItsEncodingForNewRows(t *testing.T) {
	blocks, python := recipes(t)
	t.Chdir(testkit.Folder(t, map[string]string{"table.csv": cityTable(), "new.csv": "city;id;age\nLima;1;21\nOslo;2;\nRome;3;25\n"}))
	python(blocks[0] + blocks[2])
	anita(t, 0, "train", "--intercept", "--labels", "y.npy", "-o", "model.json", "x.npz")
	definitions, _, _ := strings.Cut(blocks[0], "# Fit the encoding")
	python(definitions + blocks[6] + "sp.save_npz('narrow.npz', x[:, 1:])")
	if out, said := anita(t, 0, "predict", "model.json", "new.npz"); out != "N/A\nNA\nN/A\n" || said != "" {
		t.Errorf("the labels are %q, with %q", out, said)
	}
	anita(t, 0, strings.Fields(blocks[7])[1:]...)
	_, said := anita(t, 0, "predict", "model.json", "narrow.npz")
	wantIn(t, said, "has 85 columns, and the model has 86")
}

func TestTableRecipeGivesTheCleanResultOrTheCause(t *testing.T) {
	blocks, python := recipes(t)
	table := cityTable()
	const clean = "(81, 86) 1915.0 ['N/A', 'NA']"
	cases := [][2]string{
		{table, clean},
		{strings.ReplaceAll(table, ",", ";"), clean},
		{strings.ReplaceAll(table, ",", "\t"), clean},
		{"\ufeff" + strings.ReplaceAll(strings.ReplaceAll(table, ",", " , "), "\n", "\r\n"), clean},
		{"Sales, by city\n\n" + table + ",,,\n\n", clean},
		{table + ",30,Bern,x\n", "line 83: the label is missing"},
		{table + "NA,\"1,200\",Bern,x\n", "line 83: the column 'age' holds numbers"},
		{table + "NA,1,200,Bern,x\n", "line 83, saw 5"},
		{table + "NA,30\n", "line 83: it has too few fields"},
		{table + "Total,1834,,\n", "line 83: remove this row of totals"},
		{strings.Replace(table, "label", "class", 1), "names the column 'label'"},
		{strings.ReplaceAll("Sales\n"+table, "\n", "\r"), clean},
		{"label,age\n", "a header, but no rows"},
		{"Sales\nlabel,age", "a header, but no rows"},
		{"label,age\n\n,\n", "a header, but no rows"},
		{"label;day\na;12.05.2020\nb;13.05.2020\n", "(2, 2)"},
		{"label,age\na,1.\nb,2.\n", "(2, 1)"},
	}
	for _, number := range []string{
		"1,341.50", "1 341,50", "1\u00a0341,50", "1\u202f341,50", "1\u2009341", "1 341", "1’511.50", "1'511", "1,23,456",
		"12\u00a0%", "€\u00a05", "−5",
	} {
		cases = append(cases, [2]string{"label;price\na;" + number + "\n", "line 2: the column 'price' holds numbers"})
	}
	t.Chdir(t.TempDir())
	script := fmt.Appendf(nil, "recipe = %q\n", blocks[0])
	for _, c := range cases {
		script = fmt.Appendf(script, `open("table.csv", "w", encoding="utf-8", newline="").write(%q)
try:
    exec(recipe)
    print(x.shape, x.sum() - 81, sorted(set(labels)))
except ValueError as e:
    print(str(e).splitlines()[0])
`, c[0])
	}
	for k, line := range strings.SplitN(python(string(script)), "\n", len(cases)) {
		wantIn(t, line, cases[k][1])
	}
}
