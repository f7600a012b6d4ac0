package anita

import (
	"flag"
	"fmt"
	"go/types"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/anita/anita/internal/testkit"
)

var update = flag.Bool("update", false, "add new exported names to api.txt")

// describe returns a line for an exported object, and for each of its fields and methods.
func describe(obj types.Object) (lines []string) {
	short := func(p *types.Package) string { return p.Name() }
	if c, ok := obj.(*types.Const); ok {
		return []string{fmt.Sprintf("%s = %s", types.ObjectString(c, short), c.Val())}
	}
	named, ok := obj.Type().(*types.Named)
	if _, isType := obj.(*types.TypeName); !ok || !isType {
		return []string{types.ObjectString(obj, short)}
	}
	name := "type " + types.TypeString(named, short)
	if fields, ok := named.Underlying().(*types.Struct); ok {
		lines = append(lines, name+" struct")
		for field := range fields.Fields() {
			if field.Exported() {
				lines = append(lines, name+" "+types.ObjectString(field, short))
			}
		}
	} else {
		lines = append(lines, name+" "+types.TypeString(named.Underlying(), short))
	}
	for method := range named.Methods() {
		if method.Exported() {
			lines = append(lines, types.ObjectString(method, short))
		}
	}
	return lines
}

// Lines of api.txt are promises, so -update only ever adds to them.
func TestExportedAPIIsTheRecordedOne(t *testing.T) {
	var current []string
	public := []string{"./kernels", "./sparse", "./sparse/datafile", "./solver", "./model"}
	for _, p := range testkit.Must(packages.Load(&packages.Config{Mode: packages.NeedTypes}, public...)) {
		for _, name := range p.Types.Scope().Names() {
			if obj := p.Types.Scope().Lookup(name); obj.Exported() {
				current = append(current, describe(obj)...)
			}
		}
	}
	recorded := strings.FieldsFunc(string(testkit.Must(os.ReadFile("api.txt"))), func(r rune) bool { return r == '\n' || r == '\r' })
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(current, recorded))))
	for _, line := range all {
		if !slices.Contains(current, line) {
			t.Errorf("released, and now gone or changed: %s", line)
		} else if !slices.Contains(recorded, line) && !*update {
			t.Errorf("new; record it with make api: %s", line)
		}
	}
	if *update {
		if err := os.WriteFile("api.txt", []byte(strings.Join(all, "\n")+"\n"), 0o666); err != nil {
			t.Fatal(err)
		}
	}
}

func TestReadmeProgramRunsAsItStands(t *testing.T) {
	program := regexp.MustCompile("(?s)```go\r?\n(.+?)```").FindSubmatch(testkit.Must(os.ReadFile("README.md")))[1]
	t.Setenv("GOARCH", "") // this test may be emulated, and the program is not
	out, err := exec.CommandContext(t.Context(), "go", "run", testkit.File(t, "main.go", program)).CombinedOutput()
	if err != nil || string(out) != "spam - gap proven\n10\n" {
		t.Errorf("%v: %s", err, out)
	}
}

// What several packages share knows none of them. Only testkit, which serves their tests, may.
func TestSharedInternalsImportNoPublicPackage(t *testing.T) {
	const module = "github.com/anita/anita/"
	for _, p := range testkit.Must(packages.Load(&packages.Config{Mode: packages.NeedName | packages.NeedImports}, "./internal/...")) {
		for path := range p.Imports {
			if strings.HasPrefix(path, module) && !strings.HasPrefix(path, module+"internal/") && p.Name != "testkit" {
				t.Errorf("%s imports %s", p.PkgPath, path)
			}
		}
	}
}
