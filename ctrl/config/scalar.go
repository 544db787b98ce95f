package config

import (
	"encoding"
	"errors"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"time"

	"ngaplb/internal/yamldoc"
)

// truthWords are those for true, and then as many for false.
var truthWords = []string{"true", "yes", "on", "1", "false", "no", "off", "0"}

func decodeScalar(text string, v reflect.Value, bounds string) error {
	if err := setScalar(text, v); err != nil || bounds == "" {
		return err
	}
	least, most := reflect.New(v.Type()).Elem(), reflect.New(v.Type()).Elem()
	from, to, _ := strings.Cut(bounds, "-")
	errLeast := setScalar(from, least)
	errMost := setScalar(to, most)
	if err := errors.Join(errLeast, errMost); err != nil {
		return err
	}
	number := func(v reflect.Value) int64 { return v.Convert(reflect.TypeFor[int64]()).Int() }
	if number(v) < number(least) || number(v) > number(most) {
		return fmt.Errorf("%s is not from %s to %s", text, from, to)
	}
	return nil
}

func setScalar(text string, v reflect.Value) error {
	switch into := v.Addr().Interface().(type) {
	case *slog.Level:
		if err := into.UnmarshalText([]byte(strings.Replace(strings.ToLower(text), "warning", "warn", 1))); err != nil {
			return fmt.Errorf("%q is not one of debug, info, warn, error", text)
		}
	case encoding.TextUnmarshaler:
		return into.UnmarshalText([]byte(text))
	case *string:
		*into = text
	case *bool:
		i := slices.Index(truthWords, strings.ToLower(text))
		*into = i < len(truthWords)/2
		if i < 0 {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case *time.Duration:
		var err error
		*into, err = time.ParseDuration(strings.ToLower(strings.ReplaceAll(text, " ", "")))
		if err != nil {
			return fmt.Errorf("%q is not a time with a unit, such as 2s or 500ms", text)
		}
	default:
		n, isWhole := yamldoc.WholeNumber(strings.ReplaceAll(text, "_", ""))
		if !isWhole || !fits(n, v) {
			return fmt.Errorf("%q is not a whole number in range", text)
		}
		v.Set(reflect.ValueOf(n).Convert(v.Type()))
	}
	return nil
}

func fits(n int64, v reflect.Value) bool {
	if v.CanUint() {
		return n >= 0 && !v.OverflowUint(uint64(n))
	}
	return !v.OverflowInt(n)
}
