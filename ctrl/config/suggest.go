package config

import (
	"fmt"
	"slices"
	"strings"
)

// mostSlips is how many a key may have and still be recognised. It takes three letters for each.
const mostSlips = 2

func describeUnknown(key string, known []string) string {
	word := strings.ToLower(strings.ReplaceAll(key[:min(len(key), 64)], "-", "_"))
	nearest := slices.MinFunc(known, func(a, b string) int { return distance(word, a) - distance(word, b) })
	if distance(word, nearest) > min(mostSlips, len(word)/3) {
		return "unknown key; one of your own must begin with " + extensionPrefix
	}
	return fmt.Sprintf("unknown key; the nearest known one is %q", nearest)
}

// distance counts it as one slip to give only the beginning of a key, or only some of its words.
func distance(word, key string) int {
	slips := editDistance(word, key)
	if strings.HasPrefix(key, word) || strings.Contains(key+"_", "_"+word+"_") {
		return min(slips, 1)
	}
	return slips
}

// editDistance counts the letters that are added, dropped, changed, or swapped with the next.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			changed := d[i-1][j-1]
			if a[i-1] != b[j-1] {
				changed++
			}
			d[i][j] = min(changed, d[i-1][j]+1, d[i][j-1]+1)
			if isSwapped := min(i, j) > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]; isSwapped {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}
