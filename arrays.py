import congest


@congest.protocol
def flood(net):
    return {}
