package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestNumbersAndCategoriesBothCount(t *testing.T) {
	text := []byte("age,bought,city\n")
	for i := range 500 {
		age, city := 20+i*7%50, i%3
		text = fmt.Appendf(text, "%d,%v,%s\n", age, age+20*city > 65, []string{"Oslo", `"Washington, D.C."`, ""}[city])
	}
	path := filepath.Join(t.TempDir(), "table.csv")
	if err := os.WriteFile(path, text, 0o666); err != nil {
		t.Fatal(err)
	}
	if metrics, err := train(path, "bought", path+".model"); err != nil || metrics.Accuracy < 0.95 {
		t.Errorf("got %+v and %v", metrics, err)
	}
	if _, err := train(path, "sold", path+".model"); err == nil || !strings.Contains(err.Error(), `"sold"`) {
		t.Errorf("a missing column gives %v", err)
	}
}
