package config

import (
	"encoding/hex"
	"fmt"
	"io"
	"os"
	"strings"

	"ngaplb/internal/yamldoc"
)

// Key is the secret by which daemons know each other.
type Key [32]byte

const keyAdvice = "make a key with `openssl rand -hex 32`, and give each host a file with it that only root can read"

// ReadKey reads a key_file. Its error never quotes the contents.
func ReadKey(path string) (key Key, err error) {
	const mostOctets = 4096
	file, err := os.Open(path)
	if err != nil {
		return key, fmt.Errorf("cannot read the key: %w; %s", err, keyAdvice)
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, mostOctets))
	if err != nil {
		return key, fmt.Errorf("cannot read the key: %w", err)
	}
	text, _ := yamldoc.Text(data) // what is no text gives no digits
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil || len(octets) != len(key) {
		return key, fmt.Errorf("%s does not hold a key, which is 64 hexadecimal digits: %s", path, keyAdvice)
	}
	return Key(octets), nil
}
