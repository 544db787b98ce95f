// Package logging makes the daemon's logger, which neither floods its reader nor waits for it.
package logging

import (
	"context"
	"io"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// Each message text may come burst times at once, and then perSecond times a second.
const (
	burst     = 20
	perSecond = 2
	backlog   = 1024 // lines
)

// New makes a logger of text or JSON lines. Call flush once, when nothing more is logged.
func New(out io.Writer, json bool, level slog.Leveler) (logger *slog.Logger, flush func()) {
	queue := make(lineQueue, backlog)
	written := make(chan struct{})
	go func() {
		defer close(written)
		for line := <-queue; line != nil; line = <-queue {
			_, _ = out.Write(line) // there is nowhere to report it
		}
	}()

	options := &slog.HandlerOptions{Level: level}
	var handler slog.Handler = slog.NewTextHandler(queue, options)
	if json {
		handler = slog.NewJSONHandler(queue, options)
	}
	return slog.New(limited{handler, &sync.Map{}}), func() {
		_, _ = queue.Write(nil)
		select {
		case <-written:
		case <-time.After(time.Second):
		}
	}
}

// lineQueue loses lines rather than hold up the relay behind a stalled pipe.
type lineQueue chan []byte

func (q lineQueue) Write(line []byte) (int, error) {
	select {
	case q <- slices.Clone(line):
	default:
	}
	return len(line), nil
}

// limited passes records on at a bounded rate for each message text, which must be a constant.
type limited struct {
	slog.Handler
	budgets *sync.Map
}

type budget struct {
	sync.Mutex
	limiter    *rate.Limiter
	suppressed int
}

func (l limited) Handle(ctx context.Context, r slog.Record) error {
	entry, ok := l.budgets.Load(r.Message)
	if !ok {
		entry, _ = l.budgets.LoadOrStore(r.Message, &budget{limiter: rate.NewLimiter(perSecond, burst)})
	}
	b := entry.(*budget)
	b.Lock()
	defer b.Unlock()
	gotToken := b.limiter.AllowN(r.Time, 1)
	if !gotToken {
		b.suppressed++
		return nil
	}
	if b.suppressed > 0 {
		r.AddAttrs(slog.Int("suppressed", b.suppressed))
		b.suppressed = 0
	}
	return l.Handler.Handle(ctx, r)
}

func (l limited) WithAttrs(attrs []slog.Attr) slog.Handler {
	return limited{l.Handler.WithAttrs(attrs), l.budgets}
}

func (l limited) WithGroup(name string) slog.Handler {
	return limited{l.Handler.WithGroup(name), l.budgets}
}
