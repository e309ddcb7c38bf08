import pitchnodes as pn

RECIPES = {
    pn.Feature: [
        lambda name=name: {"node": pn.Feature(name, hop_length=200)}
        for name in pn.Feature.parameters["feature"].choices
    ]
}
