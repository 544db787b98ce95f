package doctor

func (e *examination) checkInstances() {
	if e.Instances == nil {
		return
	}
	own, _ := e.Instances.EndOf(*e.Instance) // the parser has seen to that
	e.checkMovingAddress("instances.members", own.Addr(), "")
	e.checkKey("instances.key_file", e.Instances.KeyFile)
}
