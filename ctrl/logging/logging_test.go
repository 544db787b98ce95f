package logging

import (
	"bytes"
	"io"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodIsCountedAndLeavesOtherMessagesAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out bytes.Buffer
		log, flush := New(&out, true, slog.LevelInfo)
		for range 100 {
			log.Info("flood")
		}
		log.Info("other")
		time.Sleep(time.Second)
		log.Info("flood")
		flush()
		if text := out.String(); strings.Count(text, `"flood"`) != burst+1 || !strings.Contains(text, `"other"`) || !strings.Contains(text, `"suppressed":80`) {
			t.Error(text)
		}
	})
}

func TestAStalledReaderHoldsNothingUp(t *testing.T) {
	reader, writer := io.Pipe()
	log, flush := New(writer, false, slog.LevelInfo)
	for i := range 2 * backlog {
		log.Info(strings.Repeat("x", i))
	}
	go func() { flush(); _ = writer.Close() }()
	if text, _ := io.ReadAll(reader); bytes.Count(text, []byte("\n")) > backlog+1 {
		t.Error("the backlog is not bounded")
	}
}
