//go:build ruleguard

// Package gorules holds the project's own lint rules. .golangci.yml has gocritic load them.
package gorules

import "github.com/quasilyte/go-ruleguard/dsl"

// headersOnlyDeclare keeps effects out of the place where a reader expects only a test.
// No pattern stands for any else, so they are listed up to two else-ifs.
func headersOnlyDeclare(m dsl.Matcher) {
	m.Match(
		`if $init; $_ { $*_ }`,
		`if $init; $_ { $*_ } else { $*_ }`,
		`if $init; $_ { $*_ } else if $*_ { $*_ }`,
		`if $init; $_ { $*_ } else if $*_ { $*_ } else { $*_ }`,
		`if $init; $_ { $*_ } else if $*_ { $*_ } else if $*_ { $*_ }`,
		`if $init; $_ { $*_ } else if $*_ { $*_ } else if $*_ { $*_ } else { $*_ }`,
		`switch $init; { $*_ }`,
		`switch $init; $_ { $*_ }`,
		`switch $init; $_.(type) { $*_ }`,
		`switch $init; $_ := $_.(type) { $*_ }`,
	).
		Where(!m["init"].Text.Matches(`^[\w\s,]+:=`)).
		At(m["init"]).
		Report(`state changes in a header: give the statement its own line`)
}

// conditionsAreShort allows three operands, counting those in parentheses. A pattern cannot
// recurse, so each way to have a fourth is listed.
func conditionsAreShort(m dsl.Matcher) {
	const tooLong = `more than three operands: name the rules that they stand for`
	inTest := func() bool { return m.File().Name.Matches(`_test\.go$`) }
	isOperand := func() bool { return m["$$"].Node.Parent().Is(`BinaryExpr`) }
	isGroup := func(v dsl.Var) bool {
		return (v.Node.Is(`ParenExpr`) || v.Text.Matches(`^!\(`)) && v.Text.Matches(`&&|\|\|`)
	}

	m.Match(`$_ && $_ && $_ && $_`, `$_ || $_ || $_ || $_`).
		Where(!inTest()).
		Report(tooLong)
	m.Match(`$a && $b && $c`, `$a || $b || $c`).
		Where(!inTest() && (isGroup(m["a"]) || isGroup(m["b"]) || isGroup(m["c"]))).
		Report(tooLong)
	m.Match(`$a && $b`, `$a || $b`).
		Where(!inTest() && isGroup(m["a"]) && isGroup(m["b"])).
		Report(tooLong)
	m.Match(`($_ && $_ && $_)`, `($_ || $_ || $_)`, `!($_ && $_ && $_)`, `!($_ || $_ || $_)`).
		Where(!inTest() && isOperand()).
		Report(tooLong)
	m.Match(`($a && $b)`, `($a || $b)`, `!($a && $b)`, `!($a || $b)`).
		Where(!inTest() && isOperand() && (isGroup(m["a"]) || isGroup(m["b"]))).
		Report(tooLong)
}

// operatorsAreNotMixed spares the reader from working out the precedence.
func operatorsAreNotMixed(m dsl.Matcher) {
	m.Match(`$_ && $_ || $_`, `$_ || $_ && $_`).
		Where(!m.File().Name.Matches(`_test\.go$`)).
		Report(`&& mixed with ||: name the rule that the && stands for`)
}

// phaseChangesInOnePlace keeps all of a UE's moves in one file.
func phaseChangesInOnePlace(m dsl.Matcher) {
	inRelay := func() bool { return m.File().PkgPath.Matches(`^ngaplb/(ctrl|internal)/relay(/|$)`) }
	inTest := func() bool { return m.File().Name.Matches(`_test\.go$`) }
	inPhaseFile := func() bool {
		return m.File().PkgPath.Matches(`^ngaplb/internal/relay/ues$`) && m.File().Name.Matches(`^phase\.go$`)
	}

	m.Match(`$*_, $_.Phase, $*_ = $*_`, `$_.Phase++`, `$_.Phase--`, `$_.Phase += $_`, `$_.Phase -= $_`).
		Where(inRelay() && !inTest() && !inPhaseFile()).
		Report(`a UE's phase changes only in internal/relay/ues/phase.go: use or add a move there`)
}

// tablesHaveOneWriter keeps each table in shared memory to the part that owns it.
func tablesHaveOneWriter(m dsl.Matcher) {
	inRelay := func() bool { return m.File().PkgPath.Matches(`^ngaplb/(ctrl|internal)/relay(/|$)`) }
	inTest := func() bool { return m.File().Name.Matches(`_test\.go$`) }

	m.Match(`$_.PutUE($*_)`, `$_.FreeUE($*_)`, `$_.ClaimFrontID()`).
		Where(inRelay() && !inTest() && !m.File().PkgPath.Matches(`/ues$`)).
		Report(`only internal/relay/ues writes to UE connections`)
	m.Match(`$_.EditGNB($*_)`, `$_.PutAreas($*_)`).
		Where(inRelay() && !inTest() && !m.File().PkgPath.Matches(`/gnbs$`)).
		Report(`only internal/relay/gnbs writes to gNBs`)
}
