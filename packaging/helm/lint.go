//go:build ruleguard

package main

// The linter looks for its rules' import in the module that it checks.
import _ "github.com/quasilyte/go-ruleguard/dsl"
