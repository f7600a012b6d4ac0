package anita

import (
	"flag"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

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

const module = "github.com/anita/anita/"

// goList returns what go list prints for a template, by package.
func goList(t *testing.T, template string, args ...string) map[string]string {
	t.Helper()
	args = append([]string{"list", "-f", "{{.ImportPath}} " + template}, args...)
	listed := map[string]string{}
	for line := range strings.Lines(string(testkit.Must(exec.CommandContext(t.Context(), "go", args...).Output()))) {
		path, text, _ := strings.Cut(strings.TrimSpace(line), " ")
		listed[path] = text
	}
	return listed
}

// Lines of api.txt are promises, so -update only ever adds to them.
func TestExportedAPIIsTheRecordedOne(t *testing.T) {
	var current []string
	public := []string{"./kernels", "./sparse", "./sparse/datafile", "./solver", "./model", "./online"}
	archives := goList(t, "{{.Export}}", append([]string{"-export", "-deps"}, public...)...)
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(archives[path]) })
	for path := range goList(t, "", public...) {
		scope := testkit.Must(compiled.Import(path)).Scope()
		for _, name := range scope.Names() {
			if obj := scope.Lookup(name); obj.Exported() {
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
	for path, imports := range goList(t, `{{join .Imports " "}}`, "./internal/...") {
		for imported := range strings.FieldsSeq(imports) {
			public := strings.HasPrefix(imported, module) && !strings.HasPrefix(imported, module+"internal/")
			if public && path != module+"internal/testkit" {
				t.Errorf("%s imports %s", path, imported)
			}
		}
	}
}

func TestSolverPartsReadNoRowPointers(t *testing.T) {
	layout, files := regexp.MustCompile(`\.(Ptr|Idx)\b`), 0
	for _, list := range goList(t, `{{range .GoFiles}}{{$.Dir}}/{{.}};{{end}}`, "./solver/...") {
		for file := range strings.SplitSeq(strings.TrimSuffix(list, ";"), ";") {
			files++
			if layout.Match(testkit.Must(os.ReadFile(file))) {
				t.Errorf("%s reads the layout of the rows; ask package rows instead", file)
			}
		}
	}
	if files == 0 {
		t.Error("no file was read")
	}
}

// Whoever imports one package inherits every requirement of the module.
func TestModuleRequiresNoToolsDependencies(t *testing.T) {
	requirements := string(testkit.Must(os.ReadFile("go.mod")))
	for _, heavy := range []string{"avo", "x/tools", "x/arch", "gonum", "vek"} {
		if strings.Contains(requirements, heavy) {
			t.Errorf("go.mod requires %s; that belongs in the module of asm or bench/compare", heavy)
		}
	}
}
