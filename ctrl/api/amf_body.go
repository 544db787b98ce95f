package api

import "ngaplb/ctrl/config"

// amfBody is an entry of amfs, whose port may stand beside its address.
type amfBody struct {
	config.AMF
	Address []string `json:"address"`
	Port    *uint16  `json:"port"`
}

func (b amfBody) addTo(pool Backend) (err error) {
	var port uint16
	if b.Port != nil {
		port = *b.Port
	}
	if b.Port != nil && port == 0 {
		return Invalid("port: 0 is not from 1 to 65535")
	}
	b.AMF.Address, err = config.AMFAddress(b.Address, port)
	if err != nil {
		return Invalid(err.Error())
	}
	return pool.AddAMF(b.AMF)
}
