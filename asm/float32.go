package main

import (
	"bytes"
	"fmt"
	"go/ast"
	"go/format"
	"go/parser"
	"go/token"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// writeFloat32 writes a float32 twin, Name32, of each function in the sources of a folder.
// The last source has all of their imports. Type parameters cannot do this job: across
// packages they make the caller's arguments escape.
func writeFloat32(dir string, sources ...string) error {
	fileSet := token.NewFileSet()
	var imports ast.Decl
	var funcs []*ast.FuncDecl
	for _, source := range sources {
		file, err := parser.ParseFile(fileSet, filepath.Join(dir, source), nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		imports = file.Decls[0]
		for _, decl := range file.Decls {
			if f, ok := decl.(*ast.FuncDecl); ok {
				funcs = append(funcs, f)
			}
		}
	}
	var names []string
	for _, f := range funcs {
		names = append(names, f.Name.Name)
	}
	out := bytes.NewBufferString(notice + "package " + filepath.Base(dir) + "\n\n")
	if err := format.Node(out, fileSet, imports); err != nil {
		return err
	}
	for _, f := range funcs {
		fmt.Fprintf(out, "\n\n// %s32 is [%[1]s] for float32.\n", f.Name)
		ast.Inspect(f, func(n ast.Node) bool {
			if id, ok := n.(*ast.Ident); ok && (slices.Contains(names, id.Name) || strings.HasSuffix(id.Name, "64")) {
				id.Name = strings.TrimSuffix(id.Name, "64") + "32"
			}
			return true
		})
		if err := format.Node(out, fileSet, f); err != nil {
			return err
		}
	}
	return os.WriteFile(filepath.Join(dir, "float32.go"), append(out.Bytes(), '\n'), 0o666)
}
