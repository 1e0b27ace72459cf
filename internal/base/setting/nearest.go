package setting

import "strings"

// Nearest returns the valid name that name is most likely a misspelling or a
// part of, and false if none is close.
func Nearest(name string, valid []string) (string, bool) {
	const shortestPart = 3
	name = Fold(name)
	nearest, least := "", 0
	for _, candidate := range valid {
		folded := Fold(candidate)
		edits := distance(name, folded)
		misspelt := edits <= max(1, len(folded)/3)
		part := min(len(name), len(folded)) >= shortestPart &&
			(strings.Contains(folded, name) || strings.Contains(name, folded))
		if (misspelt || part) && (nearest == "" || edits < least) {
			nearest, least = candidate, edits
		}
	}
	return nearest, nearest != ""
}

// Fold gives one spelling to names that differ only in case or in "-" for "_".
func Fold(name string) string {
	return strings.ReplaceAll(strings.ToLower(name), "-", "_")
}

// distance counts the insertions, deletions, substitutions and swaps of
// adjacent letters that turn a into b.
func distance(a, b string) int {
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range len(b) {
			substitute := old[j]
			if a[i] != b[j] {
				substitute++
			}
			row[j+1] = min(substitute, old[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
