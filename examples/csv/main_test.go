package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func file(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "table.csv")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

const header = "bought,age,city,id\n"

// rows returns lines that are sorted by label. One age is missing, and two ids look like numbers.
func rows() string {
	lines := []string{"false,?,Oslo,7e303\n", "false,20,Oslo,123e45\n"}
	for i := range 500 {
		age, city := 20+i*7%50, i%3
		lines = append(lines, fmt.Sprintf("%v,%d,%s,f%x\n", age+20*city > 65, age, []string{"Oslo", `"New York"`, ""}[city], i))
	}
	slices.Sort(lines)
	return strings.Join(lines, "")
}

func TestEverySpellingOfATableGivesTheSameModel(t *testing.T) {
	var first []byte
	for _, text := range []string{
		header + rows(),
		strings.ReplaceAll(header+rows(), ",", ";"),
		strings.ReplaceAll(header+rows(), ",", "\t"),
		"\ufeff bought , age,\"city\",id \r\n" + strings.ReplaceAll(rows(), "\n", "\r\n"),
		strings.ReplaceAll("Sales\n"+header+rows(), "\n", "\r"),
		"Sales, by customer\n\n" + header + rows() + ",,,\n",
	} {
		path := file(t, text)
		metrics, err := train(path, "bought", path+".model")
		saved, _ := os.ReadFile(path + ".model")
		if first == nil {
			first = saved
		}
		if err != nil || metrics.Accuracy < 0.95 || !slices.Equal(saved, first) {
			t.Fatalf("%.40q: %+v, %v", text, metrics, err)
		}
		var out strings.Builder
		err = predict(&out, file(t, "id;city;age\n12;Oslo;30\n13;New York;60\n"), path+".model")
		if err != nil || out.String() != "false\ntrue\n" {
			t.Errorf("new rows give %q and %v", &out, err)
		}
	}
}

func TestErrorsNameTheirCause(t *testing.T) {
	for last, want := range map[string]string{
		`true,"1,200",Oslo,x`: `:504: the column "age" holds numbers, and "1,200"`,
		"true,1,200,Oslo,x":   ":504: 5 fields",
		",30,Oslo,x":          ":504: the label is missing",
		"Total,22250,,":       ":504: this looks like a row of totals",
	} {
		path := file(t, header+rows()+last)
		if _, err := train(path, "bought", path+".model"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", last, err)
		}
	}
	if _, err := train(file(t, header+rows()), "sold", os.DevNull); err == nil || !strings.Contains(err.Error(), `"sold"`) {
		t.Errorf("a missing column gives %v", err)
	}
	if _, err := train(file(t, "y,a\nyes,1\nno,2\n"), "y", os.DevNull); err == nil || !strings.Contains(err.Error(), "five rows") {
		t.Errorf("two rows give %v", err)
	}
}

func TestColumnOfFormattedNumbersIsRefused(t *testing.T) {
	for _, number := range []string{
		"1,341.50", "1 341,50", "1\u00a0341,50", "1\u202f341,50", "1\u2009341", "1 341", "1’511.50", "1'511", "1,23,456",
		"12\u00a0%", "€\u00a05", "−5",
	} {
		path := file(t, "bought;price\r"+strings.Repeat("true;"+number+"\rfalse;"+number+"\r", 5))
		_, err := train(path, "bought", path+".model")
		if err == nil || !strings.Contains(err.Error(), `:2: the column "price" holds numbers`) {
			t.Errorf("%q gives %v", number, err)
		}
	}
}
