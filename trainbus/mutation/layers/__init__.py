"""The mutations, layer by layer. `trainbus.mutation.registry` lists them."""
