package config

// Instances are the ngaplb that serve the same AMFs, and whose gNBs hand UEs to each other by Xn.
type Instances struct{}

func (p *parser) completeInstances(*Config) {}
