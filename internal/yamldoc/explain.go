package yamldoc

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sort"
	"strings"
)

// habits are what people write and YAML refuses, each with the text that would mend it.
var habits = []struct {
	form         *regexp.Regexp
	mended, text string
}{
	{tabbedIndent, "  ", "indented with a tab, which YAML forbids: use spaces"},
	{regexp.MustCompile("(?m)^ *```.*"), "", "a Markdown fence was copied with the text: remove it"},
	{regexp.MustCompile(`(?m)(^|[ \t])//.*`), "", "a comment begins with #, not with //"},
}

// explain words an error of parse. The library gives no line for one in the first, for a control
// character or for a bad alias; there it is the first line up to which the text fails alike.
func explain(text string, err error) error {
	failsAlike := func(other string) bool {
		_, otherErr := parse(other)
		return otherErr != nil && otherErr.Error() == err.Error()
	}
	for _, habit := range habits {
		if at := habit.form.FindStringIndex(text); at != nil && !failsAlike(habit.form.ReplaceAllString(text, habit.mended)) {
			return fmt.Errorf("line %d: %s", 1+strings.Count(text[:at[0]], "\n"), habit.text)
		}
	}
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(message, "line ") {
		return errors.New(message)
	}
	lines := slices.Collect(strings.Lines(text))
	before := sort.Search(len(lines)-1, func(i int) bool { return failsAlike(strings.Join(lines[:i+1], "")) })
	return fmt.Errorf("line %d: %s", before+1, message)
}
