package main

import (
	"fmt"
	"os"
	"strings"
)

// readGroups numbers the ids in a file that has one a line. An id is any text.
func readGroups(path string) ([]int, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	ids := strings.TrimRight(decode(text), " \t\r\n")
	if strings.ContainsRune(ids, 0) {
		return nil, fmt.Errorf("%s is not plain text; unpack it, or write one id a line", path)
	}
	groups, numbers := []int{}, map[string]int{}
	for line := range strings.Lines(ids) {
		id := strings.TrimSpace(line)
		if id == "" {
			return nil, fmt.Errorf("%s:%d: the line is empty; give each row an id", path, len(groups)+1)
		}
		if _, known := numbers[id]; !known {
			numbers[id] = len(numbers)
		}
		groups = append(groups, numbers[id])
	}
	return groups, nil
}
