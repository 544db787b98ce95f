package config

import (
	"encoding/hex"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const keyDigits = "c0ffee030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"

func readKeyText(t *testing.T, text string) (Key, error) {
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadKey(path)
}

func TestKeysAsPeopleSaveThem(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy) string {
		text, _ := unicode.UTF16(order, bom).NewEncoder().String(keyDigits + "\r\n")
		return text
	}
	for name, text := range map[string]string{
		"no line end":     keyDigits,
		"CRLF":            keyDigits + "\r\n",
		"byte-order mark": "\ufeff" + keyDigits + "\n",
		"UTF-16":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16 big":      utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked": utf16(unicode.LittleEndian, unicode.IgnoreBOM),
		"upper case":      strings.ToUpper(keyDigits),
		"wrapped by xxd":  keyDigits[:60] + "\n" + keyDigits[60:] + "\n",
		"spaces":          "\n  " + keyDigits + " \n\n",
		"a tab":           "\t" + keyDigits,
	} {
		if key, err := readKeyText(t, text); err != nil || hex.EncodeToString(key[:]) != keyDigits {
			t.Errorf("%s: %x, %v", name, key, err)
		}
	}
}

func TestABadKeyIsRefusedAndNotQuoted(t *testing.T) {
	for name, text := range map[string]string{
		"empty":      "",
		"too short":  keyDigits[:62],
		"odd":        keyDigits[:63],
		"too long":   keyDigits + "00",
		"no digit":   keyDigits[:63] + "§",
		"with 0x":    "0x" + keyDigits,
		"raw octets": "c0ffee" + strings.Repeat("\xff\x00", 13),
	} {
		key, err := readKeyText(t, text)
		if err == nil || key != (Key{}) {
			t.Fatalf("%s: %x", name, key)
		}
		if said := err.Error(); !strings.Contains(said, "64 hexadecimal digits") || strings.Contains(said, "c0ffee") || strings.Contains(said, "§") {
			t.Errorf("%s: %v", name, err)
		}
	}
	if _, err := ReadKey(filepath.Join(t.TempDir(), "none")); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}
