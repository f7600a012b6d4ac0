package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/anita/anita/internal/testkit"
)

func TestNothingIsWrittenIntoAFolderOfParts(t *testing.T) {
	inFolder(t)
	anita(t, 0, "train", "-o", "model", "data")
	folder := testkit.Folder(t, map[string]string{"part-00000": content("data")})
	inside := filepath.Join(folder, "new")
	for _, args := range [][]string{
		{"predict", "-o", inside, "model", folder},
		{"convert", folder, inside},
		{"train", "-o", inside, folder},
		{"train", "--trace", inside, folder},
		{"cv", "-o", inside, folder},
	} {
		_, message := anita(t, exitFailure, args...)
		wantIn(t, message, "would be read as data")
	}
	if entries := testkit.Must(os.ReadDir(folder)); len(entries) != 1 {
		t.Errorf("the folder holds %v", entries)
	}
	anita(t, 0, "train", "-o", filepath.Join(folder, "_model"), folder)
}

func TestModelOfTheCurrentFolderGoesBesideIt(t *testing.T) {
	inFolder(t)
	folder := testkit.Must(os.Getwd())
	anita(t, 0, "train", ".")
	anita(t, 0, "predict", folder+".model", ".")
}

func TestFolderThatIsStillBeingWritten(t *testing.T) {
	inFolder(t)
	folder := testkit.Folder(t, map[string]string{"part-00001": content("data"), "part-00001._COPYING_": content("data")})
	testkit.Check(t, os.Mkdir(filepath.Join(folder, "_temporary"), 0o777))
	_, message := anita(t, 0, "train", "--row-weights", "-o", "model", folder)
	wantIn(t, message, "has not finished", "300 rows")
	testkit.Check(t, os.WriteFile(filepath.Join(folder, "_SUCCESS"), nil, 0o666))
	if _, message = anita(t, 0, "train", "-o", "model", folder); strings.Contains(message, "warning") {
		t.Error(message)
	}
}
