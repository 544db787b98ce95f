package view

import (
	"fmt"
	"strconv"

	"ngaplb/bpf"
	"ngaplb/ctrl/api"
	"ngaplb/ngap/node"
)

// Match is a filter with its names looked up.
type Match struct {
	GNB  bpf.GNBID
	AMFs bpf.AMFMask // none: any
	UE   bpf.FrontID
}

func (m Match) takesGNB(id bpf.GNBID) bool { return m.GNB == 0 || m.GNB == id }

func (m Match) takesOneOf(amfs bpf.AMFMask) bool { return m.AMFs == 0 || m.AMFs&amfs != 0 }

func (m Match) takesUE(id bpf.FrontID) bool { return m.UE == 0 || m.UE == id }

func takesState(f api.Filter, state string) bool { return f.State == "" || f.State == state }

// Match looks up a filter's names.
func (v *View) Match(f api.Filter) (m Match, err error) {
	m.UE = f.UE
	if f.AMF != "" {
		for _, a := range v.pool.Named(f.AMF) {
			m.AMFs |= a.Index.Mask()
		}
		if m.AMFs == 0 {
			return m, api.NoAMF(f.AMF)
		}
	}
	if f.GNB != "" {
		m.GNB, err = v.findGNB(f.GNB)
	}
	return m, err
}

// findGNB takes a number, a Global RAN Node ID or a name.
func (v *View) findGNB(name string) (bpf.GNBID, error) {
	n, err := strconv.ParseUint(name, 10, 32)
	isNumber := err == nil && int(n) < len(v.env.Memory.GNBs)
	if isNumber && v.gnbs.At(bpf.GNBID(n)) != nil {
		return bpf.GNBID(n), nil
	}
	found := append(v.gnbs.WithNodeID(node.RANNodeID(name)), v.gnbs.Named(name)...)
	switch len(found) {
	case 0:
		return 0, api.NotFound(fmt.Sprintf("no gNB has the number, ID or name %q: see `ngaplb ctl gnb list`", name))
	case 1:
		return found[0].ID, nil
	}
	return 0, api.Invalid(fmt.Sprintf("%d gNBs are named %q: give its number", len(found), name))
}

// maxLooks bounds the entries that one page looks at, so that a filter which finds little cannot
// hold up the relay.
const maxLooks = 1 << 18

// pageOf collects a table's entries from the cursor on.
func pageOf[T any](f api.Filter, size int, entry func(int) (T, bool)) api.Page[T] {
	page := api.Page[T]{Items: []T{}}
	for i := int(f.After); i < size; i++ {
		if i-int(f.After) == maxLooks {
			page.Next = api.Cursor(i)
			break
		}
		item, matches := entry(i)
		if !matches {
			continue
		}
		if len(page.Items) == f.Limit {
			page.Next = api.Cursor(i)
			break
		}
		page.Items = append(page.Items, item)
	}
	return page
}
