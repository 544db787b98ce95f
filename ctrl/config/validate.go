package config

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ngaplb/bpf"
	"ngaplb/ngap"
)

// maxItems bounds every list.
const maxItems = 1024

var (
	printable = regexp.MustCompile(`^[A-Za-z0-9 '()+,./:=?-]{1,150}$`)
	amfName   = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.:-]{0,252}$`)
)

// complete fills in the defaults that follow from other keys, and checks what involves several.
func (p *parser) complete(c *Config) {
	p.completeListen(c.Listen)
	if len(c.Source) > bpf.MaxPaths {
		p.fail(".source", fmt.Sprintf("has more than %d addresses", bpf.MaxPaths))
	}
	c.ControlSocket = cmp.Or(c.ControlSocket, filepath.Join(c.StateDir, "ctl.sock"))
	if !printable.MatchString(c.Name) {
		p.fail(".name", "must be 1 to 150 letters, digits, spaces and '()+,-./:=? (an ASN.1 PrintableString has no underscore)")
	}
	if len(c.AllowGNBs) > maxItems {
		p.fail(".allow_gnbs", fmt.Sprintf("has more than %d prefixes", maxItems))
	}
	if len(c.AllowGNBs) == 0 && p.isWritten(".allow_gnbs") {
		p.warn(".allow_gnbs", "is empty, which allows every address", "list the gNBs' prefixes, or leave the key out if all may connect")
	}
	if strings.EqualFold(c.Metrics.Listen, MetricsOff) {
		c.Metrics.Listen = MetricsOff
	} else if _, port, _ := net.SplitHostPort(c.Metrics.Listen); !isPort(port) {
		p.fail(".metrics.listen", fmt.Sprintf("%q is neither ADDRESS:PORT nor off", c.Metrics.Listen))
	}

	limits := &c.Limits
	limits.Associations = cmp.Or(limits.Associations, max(8*limits.GNBs, min(limits.GNBs, 256)*(1+bpf.MaxAMFs)))
	limits.Reassembly = cmp.Or(limits.Reassembly, max(256<<10, limits.MessageSize))
	if limits.Reassembly < limits.MessageSize {
		p.fail(".limits.reassembly", "must be at least limits.message_size")
	}
	if c.BackPorts.Len() < limits.GNBs {
		p.fail(".back_ports", fmt.Sprintf("needs a port for each of the %d gNBs of limits.gnbs", limits.GNBs))
	}
	includesListenPort := len(c.Listen) > 0 && c.BackPorts.contains(c.Listen[0].Port)
	if includesListenPort && p.isGiven(".back_ports") {
		p.fail(".back_ports", "must not include the listen port")
	}
	p.completeSCTP(&c.SCTP)
	p.completePair(c)
	p.completeInstances(c)
	p.checkAMFs(c)
}

// leastDevicePort keeps eth0:1, which is the label of an address, from passing for an interface and a port.
const leastDevicePort = 1024

func (p *parser) completeListen(listen []Endpoint) {
	setDefaultPort(listen)
	for i, e := range listen {
		if e.Host != "" && e.Port < leastDevicePort {
			p.fail(fmt.Sprintf("%s[%d]", listenKey, i), fmt.Sprintf("%v looks like the label of an address: give that address, or an interface with a port from %d", e, leastDevicePort))
		}
	}
	p.checkAddresses(listenKey, listen, "the address that gNBs connect to")
}

func isPort(text string) bool {
	_, err := strconv.ParseUint(text, 10, 16)
	return err == nil
}

func (p *parser) checkAddresses(key string, list []Endpoint, what string) {
	if len(list) == 0 {
		p.fail(key, "missing: give "+what)
	} else if len(list) > bpf.MaxPaths {
		p.fail(key, fmt.Sprintf("has more than %d addresses", bpf.MaxPaths))
	}
	for i, e := range list {
		switch item := fmt.Sprintf("%s[%d]", key, i); {
		case e.isUnread() || list[0].isUnread():
		case e.Port != list[0].Port:
			p.fail(item, "the addresses of one SCTP endpoint must share a port")
		case slices.Index(list, e) < i:
			p.fail(item, e.String()+" is given twice")
		}
	}
}

func (p *parser) checkAMFs(c *Config) {
	if len(c.AMFs) == 0 && !p.isGiven(".amfs") {
		p.fail(".amfs", "missing: list the AMFs, or write `amfs: []` to add them later with `ngaplb ctl amf add`")
	} else if len(c.AMFs) > bpf.MaxAMFs {
		p.fail(".amfs", fmt.Sprintf("has more than %d AMFs", bpf.MaxAMFs))
		return
	}
	for i := range c.AMFs {
		p.checkAMF(fmt.Sprintf(".amfs[%d]", i), &c.AMFs[i], c.AMFs[:i], c.Listen)
	}
	for i, amf := range c.AMFs {
		isBackup := func(other AMF) bool { return other.Name == amf.Backup && other.Name != amf.Name }
		if amf.Backup != "" && !slices.ContainsFunc(c.AMFs, isBackup) {
			p.fail(fmt.Sprintf(".amfs[%d].backup", i), fmt.Sprintf("%q is not the name of another AMF", amf.Backup))
		}
	}
}

func (p *parser) checkAMF(key string, amf *AMF, others []AMF, listen []Endpoint) {
	p.checkAddresses(key+".address", amf.Address, "the AMF's IP address or DNS name")
	p.checkRule(key+".tacs", len(amf.TACs))
	p.checkRule(key+".slices", len(amf.Slices))
	p.checkRule(key+".gnbs", len(amf.GNBs))
	if len(amf.Address) == 0 || slices.ContainsFunc(amf.Address, Endpoint.isUnread) {
		return
	}
	if amf.Name == "" {
		amf.Name = defaultName(amf.Address[0])
	}
	if !amfName.MatchString(amf.Name) {
		p.fail(key+".name", fmt.Sprintf("%q must be letters, digits and _.:- and begin with a letter or digit", amf.Name))
	}
	if amf.Weight != nil && (*amf.Weight < 0 || *amf.Weight > 65535) {
		p.fail(key+".weight", "must be from 0 to 65535")
	}
	if len(amf.Address) > 1 && len(Addrs(amf.Address)) < len(amf.Address) {
		p.fail(key+".address", "a DNS name must stand alone")
	}
	p.checkNotOwn(key+".address", amf.Address, listen)
	for _, e := range amf.Address {
		for _, other := range others {
			if slices.Contains(other.Address, e) {
				p.fail(key+".address", fmt.Sprintf("%v is the address of %s already", e, other.Name))
			}
		}
	}
	if slices.ContainsFunc(others, func(other AMF) bool { return other.Name == amf.Name }) {
		p.fail(key+".name", fmt.Sprintf("duplicate: another AMF is named %q", amf.Name))
	}
}

func (p *parser) checkNotOwn(key string, address, listen []Endpoint) {
	for _, e := range address {
		if e.Host == "" && slices.Contains(listen, e) {
			p.fail(key, e.String()+" is ngaplb's own listen address")
		}
	}
}

// defaultName names an AMF after its first address.
func defaultName(first Endpoint) string {
	name := first.Host
	if name == "" {
		name = strings.TrimLeft(first.Addr.String(), ":")
	}
	if first.Port != ngap.Port {
		name += fmt.Sprint(":", first.Port)
	}
	return name
}

// checkRule refuses an empty list, which could mean all or none.
func (p *parser) checkRule(key string, items int) {
	if items == 0 && p.isGiven(key) {
		p.fail(key, "is empty: leave it out to allow all, or drain the AMF to allow none")
	} else if items > maxItems {
		p.fail(key, fmt.Sprintf("has more than %d items", maxItems))
	}
}

// Check completes and checks an AMF that is to join these others.
func (c *Config) Check(amf *AMF, others []AMF) error {
	var p parser
	p.checkAMF("", amf, others, c.Listen)
	return p.err()
}
