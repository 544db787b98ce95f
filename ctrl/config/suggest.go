package config

import (
	"slices"
	"strings"
)

// nearest picks the candidate with the least edit distance, or one that contains the word.
func nearest(word string, candidates []string) string {
	word = strings.ToLower(word[:min(len(word), 64)])
	return slices.MinFunc(candidates, func(a, b string) int { return distance(word, a) - distance(word, b) })
}

func distance(word, candidate string) int {
	if word != candidate && len(word) > 2 && strings.Contains(candidate, word) {
		return 1
	}
	row := make([]int, len(candidate)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(word) {
		diagonal := row[0]
		row[0]++
		for j := range len(candidate) {
			if word[i] != candidate[j] {
				diagonal++
			}
			above := row[j+1]
			row[j+1] = min(diagonal, row[j]+1, above+1)
			diagonal = above
		}
	}
	return row[len(candidate)]
}
