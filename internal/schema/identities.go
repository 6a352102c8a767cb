package schema

func (c *compiler) compileIdentities() {
	for _, m := range c.schema.Modules {
		if m.current != m {
			continue
		}
		for _, u := range m.parts {
			for _, d := range u.root().each("identity") {
				c.identity(d)
			}
		}
	}
}

// identity compiles a definition once. All revisions of a module share their identities.
func (c *compiler) identity(d definition) *Identity {
	m := d.unit.module.current
	if newer, ok := m.defs[defKey{"identity", d.Argument}]; ok {
		d = newer
	}
	name := m.Name + ":" + d.Argument
	if id := c.schema.identities[name]; id != nil {
		return id
	}
	defer c.enter(d)()
	id := &Identity{
		Module: m, Name: d.Argument, Bases: c.bases(d), qualified: name, disabled: !c.supported(d),
		xml: &Spelling{m.Prefix + ":" + d.Argument, []Binding{{m.Prefix, m.Namespace}}},
	}
	c.schema.identities[name] = id
	return id
}

func (c *compiler) bases(d definition) []*Identity {
	var bases []*Identity
	for _, base := range d.each("base") {
		bases = append(bases, c.identity(base.lookup("identity", base.Argument)))
	}
	return bases
}

// enter guards against a definition that refers to itself.
func (c *compiler) enter(d definition) (leave func()) {
	if c.busy[d.statement] {
		fail(d.statement, "%s %s refers to itself", d.Keyword, d.Argument)
	}
	c.busy[d.statement] = true
	return func() { delete(c.busy, d.statement) }
}
