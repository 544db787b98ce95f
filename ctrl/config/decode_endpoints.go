package config

import (
	"cmp"
	"fmt"
	"reflect"
	"strings"

	"go.yaml.in/yaml/v3"

	"ngaplb/ngap"
)

// An address may have its port in its text, or beside it as in Open5GS. Until both have been read,
// a port that is not given is zero.

const listenKey = ".listen"

// amfEntry is an AMF as it is written.
type amfEntry struct {
	AMF
	Port uint16 `yaml:"port" range:"1-65535"`
}

// server is an item of listen that is written as a mapping.
type server struct {
	Address []Endpoint `yaml:"address"`
	Device  string     `yaml:"dev"`
	Port    uint16     `yaml:"port" range:"1-65535"`
}

func (p *parser) decodeAMF(n *yaml.Node, key string) AMF {
	var entry amfEntry
	if n.Kind == yaml.MappingNode {
		p.decodeMapping(n, reflect.ValueOf(&entry).Elem(), key)
	} else {
		entry.Address = p.decodeEndpoints(n, key+".address")
	}
	p.setPort(key+".port", entry.Address, entry.Port)
	setDefaultPort(entry.Address)
	return entry.AMF
}

func (p *parser) decodeEndpoints(n *yaml.Node, key string) (endpoints []Endpoint) {
	var items []*yaml.Node
	p.decodeList(n, reflect.ValueOf(&items).Elem(), key, "")
	for i, item := range items {
		switch itemKey := fmt.Sprintf("%s[%d]", key, i); {
		case item == nil: // it has its fault
			endpoints = append(endpoints, Endpoint{})
		case item.Kind == yaml.MappingNode && key == listenKey:
			endpoints = append(endpoints, p.decodeServer(item, itemKey)...)
		case item.Kind != yaml.ScalarNode:
			p.fail(itemKey, "must be a single value")
			endpoints = append(endpoints, Endpoint{})
		default:
			endpoints = append(endpoints, p.readEndpoint(itemKey, item.Value))
		}
	}
	return endpoints
}

func (p *parser) decodeServer(n *yaml.Node, key string) []Endpoint {
	var s server
	p.decodeMapping(n, reflect.ValueOf(&s).Elem(), key)
	switch {
	case s.Device != "" && s.Address != nil:
		p.fail(key+".dev", "give either `address` or `dev`")
	case s.Device != "" && !isDeviceName(s.Device):
		p.fail(key+".dev", fmt.Sprintf("%q is not the name of an interface", s.Device))
	case s.Device != "":
		s.Address = []Endpoint{{Host: s.Device}}
	case s.Address == nil && !p.hasFailed(key+".dev"):
		p.fail(key+".address", "missing: give the address that gNBs connect to, or an interface as `dev`")
	}
	if s.Address == nil {
		return []Endpoint{{}} // it has its fault
	}
	p.setPort(key+".port", s.Address, s.Port)
	return s.Address
}

// readEndpoint reads an address of this host for a key within listen, and else an AMF's.
func (p *parser) readEndpoint(key, text string) Endpoint {
	read := readPeer
	if strings.HasPrefix(key, listenKey) {
		read = readOwn
	}
	e, err := read(text)
	if err != nil {
		p.fail(key, err.Error())
	}
	return e
}

// setPort gives addresses the port that stands beside them, if one does.
func (p *parser) setPort(key string, endpoints []Endpoint, port uint16) {
	for i, e := range endpoints {
		if isContradicted := e.Port != 0 && port != 0 && e.Port != port; isContradicted {
			p.fail(key, fmt.Sprintf("is %d, but the address %v has another: give the port once", port, e))
		}
		endpoints[i].Port = cmp.Or(port, e.Port)
	}
}

func setDefaultPort(endpoints []Endpoint) {
	for i, e := range endpoints {
		endpoints[i].Port = cmp.Or(e.Port, ngap.Port)
	}
}

// AMFAddress reads an AMF's `address` with its `port`, which is zero if it is not given.
func AMFAddress(texts []string, port uint16) (endpoints []Endpoint, err error) {
	var p parser
	for i, text := range texts {
		endpoints = append(endpoints, p.readEndpoint(fmt.Sprintf(".address[%d]", i), text))
	}
	p.setPort(".port", endpoints, port)
	setDefaultPort(endpoints)
	return endpoints, p.err()
}
