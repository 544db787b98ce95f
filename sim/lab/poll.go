package lab

import (
	"context"
	"fmt"
	"time"
)

// Poll asks at this spacing until the answer is yes, or an error, or the time is up.
func Poll(ctx context.Context, spacing, limit time.Duration, ask func() (bool, error)) error {
	for deadline := time.Now().Add(limit); ; time.Sleep(spacing) {
		done, err := ask()
		switch {
		case done || err != nil:
			return err
		case ctx.Err() != nil:
			return ctx.Err()
		case time.Now().After(deadline):
			return fmt.Errorf("timed out after %v", limit)
		}
	}
}
