package datafile

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/anita/anita/sparse"
)

// readLabels returns a data set that has only labels, and perhaps weights.
func readLabels(path string) (*sparse.Dataset, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if bytes.HasPrefix(data, []byte(npyPrefix)) {
		return readArray(bytes.NewReader(data), path, vectorShape, (*array).labels)
	}
	d, err := sparse.Read(bytes.NewReader(data), sparse.ReadOptions{Name: path})
	if err == nil && d.X.Cols() > 0 {
		return nil, fmt.Errorf("%s has features; write one label a line", path)
	}
	return d, err
}

func (a *array) labels() (*sparse.Dataset, error) {
	if a.text() {
		words, err := readStrings(a)
		return textLabels(words), err
	}
	numbers, err := readNumbers[float64](a)
	// From here on, neighbouring whole numbers share a float64.
	if at := slices.IndexFunc(numbers, func(y float64) bool { return math.Abs(y) >= 1<<53 }); at >= 0 && a.kind != 'f' {
		return nil, fmt.Errorf("element %d has too many digits to tell it from its neighbours; save y.astype(str)", at)
	}
	return &sparse.Dataset{Labels: numbers}, err
}

// textLabels keeps each string as it is spelled. Only if all are whole numbers,
// spelled as we would, do they become numbers.
func textLabels(words []string) *sparse.Dataset {
	d, positions := &sparse.Dataset{Labels: make([]float64, len(words))}, map[string]int{}
	var numbers []float64
	for i, word := range words {
		k, seen := positions[word]
		if !seen {
			k = len(d.Names)
			positions[word], d.Names = k, append(d.Names, word)
			if n, err := strconv.ParseInt(word, 10, 48); err == nil && strconv.FormatInt(n, 10) == word {
				numbers = append(numbers, float64(n))
			}
		}
		d.Labels[i] = float64(k)
	}
	if len(numbers) == len(d.Names) {
		for i, k := range d.Labels {
			d.Labels[i] = numbers[int(k)]
		}
		d.Names = nil
	}
	return d
}
