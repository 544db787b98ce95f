package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
)

const (
	enterScreen = "\x1b[?1049h\x1b[?25l"
	leaveScreen = "\x1b[?25h\x1b[?1049l"
	ctrlC       = 3
)

// takeTerminal switches to the other screen, calls quit on q or Ctrl-C, and returns its undoing.
func takeTerminal(screen *os.File, keys io.Reader, quit func()) (restore func()) {
	saved, err := term.MakeRaw(int(screen.Fd()))
	_, _ = screen.WriteString(enterScreen)
	go func() {
		key := make([]byte, 1)
		for {
			_, err := keys.Read(key)
			if errors.Is(err, io.EOF) {
				return
			}
			isQuitKey := key[0] == 'q' || key[0] == ctrlC
			if err != nil || isQuitKey {
				quit()
				return
			}
		}
	}()
	return func() {
		_, _ = screen.WriteString(leaveScreen)
		if err == nil {
			_ = term.Restore(int(screen.Fd()), saved)
		}
	}
}

// paint draws lines, cut to the screen.
func paint(screen *os.File, lines []string) {
	width, height, err := term.GetSize(int(screen.Fd()))
	if err != nil || width == 0 || height == 0 {
		width, height = 80, 24
	}
	if len(lines) > height {
		lines = append(lines[:height-1], fmt.Sprintf("(%d more lines)", len(lines)-height+1))
	}
	for i, line := range lines {
		runes := []rune(line)
		lines[i] = string(runes[:min(len(runes), width-1)])
	}
	_, _ = screen.WriteString("\x1b[H" + strings.Join(lines, "\x1b[K\r\n") + "\x1b[J")
}
